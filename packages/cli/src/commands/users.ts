import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { type Role, readAclFile, readPasswordFile, role } from '@seriatim/access';
import type { Admin } from '@seriatim/client';
import { counted } from '@seriatim/settings';
import { SetupError } from '@seriatim/store';
import { Argument, Command, Option } from 'commander';
import { readWith } from '../node/access-setup.js';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { printable, show, showList, table } from '../operate/output.js';
import { UsageError } from '../operate/usage-error.js';

/** Never from an argument, which other users of the machine can see. */
async function readPassword(): Promise<string> {
  const terminal = process.stdin.isTTY === true;
  if (terminal) process.stderr.write('Password: ');
  const unseen = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output: unseen, terminal });
  const { value } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (terminal) process.stderr.write('\n');
  if (!value) throw new SetupError('There was no password. Type one, or give it on standard input.');
  return value;
}

async function list(flags: ApiFlags): Promise<void> {
  const found = await adminFor(flags).users().take();
  showList(flags, found, 'There are no users.', (users) =>
    table(
      ['USER', 'PASSWORD', 'STATE', 'ROLE'],
      users.map(({ name, password, disabled, role }) => [
        name,
        password,
        disabled ? 'disabled' : 'enabled',
        role ?? null,
      ]),
    ),
  );
}

async function importFiles(flags: ApiFlags & { passwordFile?: string; aclFile?: string }): Promise<void> {
  const checkedBy = (reader: (text: string) => unknown) => (text: string) =>
    reader(text) ? text : undefined;
  const body = {
    passwordFile: await readWith(checkedBy(readPasswordFile), flags.passwordFile, '--password-file'),
    aclFile: await readWith(checkedBy(readAclFile), flags.aclFile, '--acl-file'),
  };
  if (body.passwordFile === undefined && body.aclFile === undefined)
    throw new UsageError('Give --password-file, --acl-file or both.');
  const imported = await adminFor(flags).importUsers(body);
  show(
    flags,
    imported,
    () => `Imported ${counted(imported.users, 'user')} and ${counted(imported.rules, 'rule')}.`,
  );
}

const ROLE_CHOICES = [...role.options, 'none'];
type RoleChoice = Role | 'none';

async function putWithRole(api: Admin, name: string, choice: RoleChoice | undefined, password?: string) {
  const isOpen = choice !== undefined && (await api.me()).via === 'open';
  const changed = await api.putUser(name, { password, role: choice === 'none' ? null : choice });
  if (isOpen)
    process.stderr.write(
      "This node's API is open to everyone, so roles bind nobody until it has --admin-token.\n",
    );
  return changed;
}

async function setRole(name: string, choice: RoleChoice, flags: ApiFlags): Promise<void> {
  const changed = await putWithRole(adminFor(flags), name, choice);
  const note = changed.created ? ' The name was not known before, and has no password.' : '';
  show(
    flags,
    changed,
    () => `${printable(name)} has ${choice === 'none' ? 'no role' : `the role ${choice}`}.${note}`,
  );
}

async function showMe(flags: ApiFlags): Promise<void> {
  const me = await adminFor(flags).me();
  show(flags, me, () => {
    if (me.user !== null)
      return `You are ${printable(me.user)}, with ${me.role ? `the role ${me.role}` : 'no role'}.`;
    return `${me.via === 'open' ? "This node's API is open" : 'You have the admin token'}, so you may do everything.`;
  });
}

const onUser = (
  verb: string,
  description: string,
  done: string,
  act: (api: Admin, name: string, flags: { role?: RoleChoice }) => Promise<{ created: boolean }>,
) =>
  withApiFlags(new Command(verb))
    .description(description)
    .argument('<name>')
    .action(async (name: string, flags: ApiFlags & { role?: RoleChoice }) => {
      const { created } = await act(adminFor(flags), name, flags);
      show(
        flags,
        { name, created },
        () => `${done} ${printable(name)}${created ? ', a name that was not known before' : ''}.`,
      );
    });

export const usersCommand = (command: Command) =>
  command
    .addCommand(withApiFlags(new Command('list')).description('list them').action(list), { isDefault: true })
    .addCommand(
      onUser(
        'set',
        'create one or change its password, which is read from standard input',
        'Set the password of',
        async (api, name, flags) => putWithRole(api, name, flags.role, await readPassword()),
      ).addOption(new Option('--role <role>', 'set its role too').choices(ROLE_CHOICES)),
    )
    .addCommand(
      withApiFlags(new Command('role'))
        .description('set what one may do in the API and the console')
        .argument('<name>')
        .addArgument(new Argument('<role>').choices(ROLE_CHOICES))
        .action(setRole),
    )
    .addCommand(withApiFlags(new Command('me')).description('show who you are signed in as').action(showMe))
    .addCommand(
      onUser('disable', 'shut a name out, with a token or certificate too', 'Disabled', (api, name) =>
        api.putUser(name, { disabled: true }),
      ),
    )
    .addCommand(
      onUser('enable', 'let it in again', 'Enabled', (api, name) => api.putUser(name, { disabled: false })),
    )
    .addCommand(
      onUser('delete', 'delete one, and close its connections', 'Deleted', (api, name) =>
        api.deleteUser(name).then(() => ({ created: false })),
      ),
    )
    .addCommand(
      withApiFlags(new Command('import'))
        .description("take the users of a Mosquitto password file, and replace the rules with an ACL file's")
        .option('--password-file <file>', 'its users are created or changed, and others stay')
        .option('--acl-file <file>', 'its rules replace all')
        .action(importFiles),
    );
