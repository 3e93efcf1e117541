import { FileMistake, hashPassword, readAclFile, readPasswordFile, userName } from '@seriatim/access';
import { Refusal } from '@seriatim/sequencer';
import { z } from 'zod';
import {
  accessAnswer,
  accessQuestion,
  changedUser,
  importCounts,
  me,
  mosquittoFiles,
  rules,
  user,
  userChange,
} from '../forms/access.js';
import { listOf, paging } from '../forms/common.js';
import { parse } from '../http/problems.js';
import { route } from '../http/route.js';
import { pageOf } from './pages.js';

function read<Content>(
  name: string,
  text: string | undefined,
  reader: (text: string) => Content,
): Content | undefined {
  try {
    return text === undefined ? undefined : reader(text);
  } catch (error) {
    throw error instanceof FileMistake
      ? new Refusal('invalid', `${name}:${error.line}: ${error.message}`)
      : error;
  }
}

export const accessRoutes = [
  route({
    method: 'GET',
    path: '/me',
    allow: 'user',
    summary: 'Read who is calling, and with which role',
    result: me,
    handle: async ({ caller: { user = null, role = null, via } }) => ({ user, role, via }),
  }),
  route({
    method: 'GET',
    path: '/users',
    allow: 'viewer',
    summary: 'List the users',
    query: paging,
    result: listOf(user),
    async handle({ cluster, access, query }) {
      await cluster.changes.catchUp();
      const users = [...access.registry.users.values()].map(({ name, value }) => ({
        name,
        password: value.verifier?.form ?? null,
        disabled: value.disabled === true,
        role: value.role,
      }));
      return pageOf(users, ({ name }) => name, query);
    },
  }),
  route({
    method: 'PUT',
    path: '/users/{name}',
    allow: 'admin',
    summary: 'Create a user, set its password or role, or disable it; what is left out stays',
    body: userChange,
    result: changedUser,
    statuses: [200, 201],
    async handle({ access, params, body, by, reply }) {
      const { name } = parse(z.object({ name: userName }), params);
      const verifier = body.password === undefined ? undefined : await hashPassword(body.password);
      const before = await access.registry.update(
        name,
        (current) => {
          if (!current && !verifier && !body.disabled && !body.role)
            throw new Refusal('not-found', 'There is no such user. Give a password or a role to create one.');
          return {
            verifier: verifier ?? current?.verifier,
            disabled: (body.disabled ?? current?.disabled) || undefined,
            role: body.role === undefined ? current?.role : (body.role ?? undefined),
          };
        },
        by,
      );
      reply.code(before ? 200 : 201);
      return { name, created: !before };
    },
  }),
  route({
    method: 'DELETE',
    path: '/users/{name}',
    allow: 'admin',
    summary: 'Delete a user, and close its connections',
    async handle({ access, params, by }) {
      if (!(await access.registry.update(params.name, () => undefined, by)))
        throw new Refusal('not-found', 'There is no such user.');
    },
  }),
  route({
    method: 'POST',
    path: '/users/import',
    allow: 'admin',
    summary: "Take the users of a Mosquitto password file, and replace the rules with an ACL file's",
    body: mosquittoFiles,
    result: importCounts,
    async handle({ access: { registry }, body, by }) {
      const users = [...(read('passwordFile', body.passwordFile, readPasswordFile) ?? [])];
      const imported = read('aclFile', body.aclFile, readAclFile);
      if (imported) await registry.setRules(imported, by);
      await Promise.all(
        users.map(([name, verifier]) =>
          registry.update(
            name,
            (current) => ({ verifier, disabled: current?.disabled, role: current?.role }),
            by,
          ),
        ),
      );
      return { users: users.length, rules: imported?.length ?? 0 };
    },
  }),
  route({
    method: 'GET',
    path: '/rules',
    allow: 'viewer',
    summary: 'Read the access rules',
    result: rules,
    async handle({ cluster, access }) {
      await cluster.changes.catchUp();
      return { rules: access.registry.book?.rules ?? null };
    },
  }),
  route({
    method: 'GET',
    path: '/rules/check',
    allow: 'viewer',
    summary: 'Ask whether a user may use a topic, and which rule decides',
    query: accessQuestion,
    result: accessAnswer,
    async handle({ cluster, broker, query }) {
      await cluster.changes.catchUp();
      return broker.checkAccess(query);
    },
  }),
  route({
    method: 'PUT',
    path: '/rules',
    allow: 'admin',
    summary: 'Replace the access rules',
    body: rules,
    result: rules,
    async handle({ access, body, by }) {
      await access.registry.setRules(body.rules ?? undefined, by);
      return body;
    },
  }),
];
