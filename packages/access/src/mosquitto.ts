// Mosquitto's password and ACL files.
import { filterProblem } from '@seriatim/protocol';
import { limits } from './limits.js';
import type { Verifier } from './passwords.js';
import { type Rule, userName } from './rules.js';

/** It never quotes the line, which may hold a password. */
export class FileMistake extends Error {
  override readonly name = 'FileMistake';

  constructor(
    readonly line: number,
    cause: string,
  ) {
    super(cause);
  }
}

function* linesOf(text: string): Generator<[number, string]> {
  let number = 0;
  for (const written of text.split(/\r\n|\r|\n/)) {
    const line = written.trim();
    number++;
    if (line !== '' && !line.startsWith('#')) yield [number, line];
  }
}

function checkName(line: number, name: string): string {
  const checked = userName.safeParse(name);
  if (!checked.success) throw new FileMistake(line, checked.error.issues[0]?.message ?? 'bad user name');
  return name;
}

const HASH = /^\$(?:6|7\$(\d{1,8}))\$([A-Za-z0-9+/=]+)\$([A-Za-z0-9+/]{86}==)$/;

/** `mosquitto_passwd -U` is advised only for a plain password, because it would hash a hash again. */
function whyNoHash(stored: string): string {
  const cure = 'set this password again with mosquitto_passwd -H sha512-pbkdf2 FILE NAME';
  if (stored.startsWith('$argon2')) return `Argon2 hashes are not supported; ${cure}`;
  if (/^\$[67]\$/.test(stored)) return `the hash is damaged; ${cure}`;
  if (/^\$\w+\$/.test(stored)) return `only $6$ and $7$ hashes are supported; ${cure}`;
  return 'expected a $6$ or $7$ hash; mosquitto_passwd -U hashes a file of plain passwords';
}

export function readPasswordFile(text: string): Map<string, Verifier> {
  const users = new Map<string, Verifier>();
  for (const [line, written] of linesOf(text)) {
    const divide = written.indexOf(':');
    const stored = written.slice(divide + 1).trim();
    const [, rounds, salt, hash] = HASH.exec(stored) ?? [];
    const iterations = Number(rounds ?? 1);
    if (divide < 0) throw new FileMistake(line, 'expected a name, a colon and a $6$ or $7$ hash');
    if (salt === undefined || hash === undefined) throw new FileMistake(line, whyNoHash(stored));
    if (iterations < 1 || iterations > limits.mostIterations)
      throw new FileMistake(line, `a hash must have 1 to ${limits.mostIterations} iterations`);
    const name = checkName(line, written.slice(0, divide).trim());
    // Mosquitto keeps the first of two.
    if (!users.has(name))
      users.set(
        name,
        rounds ? { form: 'pbkdf2-sha512', salt, iterations, hash } : { form: 'sha512', salt, hash },
      );
  }
  return users;
}

/** Without its flag, a Unicode line separator after many spaces would take quadratic time to refuse. */
const ACL_LINE = /^(user|topic|pattern)\s+(?:(read|write|readwrite|deny)\s+)?(.+)$/s;

export function readAclFile(text: string): Rule[] {
  const rules: Rule[] = [];
  let owner: Pick<Rule, 'user' | 'anonymous'> = { anonymous: true };
  for (const [line, written] of linesOf(text)) {
    const [, word, access, topic] = ACL_LINE.exec(written) ?? [];
    if (topic === undefined)
      throw new FileMistake(line, 'expected user NAME, topic [ACCESS] FILTER or pattern [ACCESS] FILTER');
    if (word === 'user') {
      owner = { user: checkName(line, written.slice(word.length).trim()) };
      continue;
    }
    // A misspelt "deny" must not pass as a topic with a space in it.
    if (access === undefined && /\s/.test(topic))
      throw new FileMistake(line, 'the access must be read, write, readwrite or deny');
    const problem = filterProblem(topic);
    if (problem) throw new FileMistake(line, `the filter ${problem}`);
    if (rules.length >= limits.rules)
      throw new FileMistake(line, `there may be at most ${limits.rules} rules`);
    rules.push({
      ...(word === 'topic' ? owner : {}),
      topic,
      access: (access ?? 'readwrite') as Rule['access'],
    });
  }
  return rules;
}
