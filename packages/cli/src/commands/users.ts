import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { readAclFile, readPasswordFile } from '@seriatim/access';
import type { Admin } from '@seriatim/client';
import { counted } from '@seriatim/settings';
import { SetupError } from '@seriatim/store';
import { Command } from 'commander';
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
      ['USER', 'PASSWORD', 'STATE'],
      users.map(({ name, password, disabled }) => [name, password, disabled ? 'disabled' : 'enabled']),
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

const onUser = (
  verb: string,
  description: string,
  done: string,
  act: (api: Admin, name: string) => Promise<{ created: boolean }>,
) =>
  withApiFlags(new Command(verb))
    .description(description)
    .argument('<name>')
    .action(async (name: string, flags: ApiFlags) => {
      const { created } = await act(adminFor(flags), name);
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
        async (api, name) => api.putUser(name, { password: await readPassword() }),
      ),
    )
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
