import type { Admin } from '@seriatim/client';
import {
  age,
  backlogOf,
  causeOf,
  conflictAdvice,
  conflictsIn,
  describeConflict,
  describeReset,
  type PlacedConflict,
  remedyFor,
} from '@seriatim/client/diagnosis';
import { KEY_STATES, type KeyDescription, type KeyState } from '@seriatim/sequencer';
import { type Command, Option } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { printable, shorten, shortenReason, show, showList, table, wholeNumber } from '../operate/output.js';

type KeyFlags = ApiFlags & { next?: number };

type ShownKey = KeyDescription & { conflict?: PlacedConflict };

/** Gives what adds to a key its recent conflicts, which are in its destination's figures. */
async function conflictFinder(api: Admin, name: string): Promise<(key: KeyDescription) => ShownKey> {
  const conflicts = conflictsIn([{ name, stats: await api.stats(name) }]);
  return (described) => ({ ...described, conflict: conflicts.find(({ key }) => key === described.key) });
}

const whyOf = (key: ShownKey) =>
  [causeOf(key, shortenReason), key.conflict && `conflict: ${describeConflict(key.conflict)}`]
    .filter(Boolean)
    .join('; ');

function describe(destination: string, key: ShownKey): string {
  if (key.unknown && !key.conflict)
    return printable(
      `${key.key} is not known to ${destination}: it was never seen, or it has nothing waiting and has been forgotten.`,
    );
  const facts = [
    `${key.key} is ${key.state}`,
    causeOf(key, shortenReason),
    key.next !== undefined && `next ${key.next}`,
    key.held > 0 && `${key.held} held`,
  ];
  const groups = Object.entries(key.groups).map(([name, { state, backlog, ageMs, attempts, lastError }]) => [
    name,
    state,
    backlog,
    ageMs === undefined ? undefined : age(ageMs),
    attempts,
    lastError,
  ]);
  const remedy = remedyFor(destination, key);
  const parts = [
    printable(facts.filter(Boolean).join('; ')),
    table(['GROUP', 'STATE', 'BACKLOG', 'OLDEST', 'ATTEMPTS', 'LAST ERROR'], groups),
  ];
  if (remedy) parts.push(printable(`To go on: ${remedy}`));
  if (key.conflict) parts.push(conflictAdvice(key.conflict).map(printable).join('\n'));
  return parts.join('\n\n');
}

async function keys(
  destination: string,
  key: string | undefined,
  flags: ApiFlags & { state?: KeyState; search?: string; limit: number },
): Promise<void> {
  const api = adminFor(flags);
  const withConflict = await conflictFinder(api, destination);
  if (key !== undefined) {
    const described = withConflict(await api.key(destination, key));
    return show(flags, described, () => describe(destination, described));
  }
  const { state, search, limit } = flags;
  const found = await api.keys(destination, { state, search }).take(limit);
  showList(flags, { ...found, items: found.items.map(withConflict) }, 'There are no such keys.', (items) =>
    table(
      ['KEY', 'STATE', 'NEXT', 'HELD', 'BACKLOG', 'WHY'],
      items.map((each) => [
        shorten(each.key),
        each.state,
        each.next,
        each.held,
        backlogOf(each),
        whyOf(each),
      ]),
    ),
  );
}

async function reset(destination: string, key: string, flags: KeyFlags): Promise<void> {
  const api = adminFor(flags);
  const settings = await api.destination(destination);
  const answer = await api.reset(destination, key, flags);
  // Held messages may have been released, so the answer knows the next number best.
  const next = flags.next === undefined || settings.mode === 'best-effort' ? flags.next : answer.next;
  show(flags, answer, () => `${describeReset(settings, next)} The key is now ${answer.state}.`);
}

export const keysCommand = (command: Command) =>
  withApiFlags(command)
    .argument('<destination>')
    .argument('[key]')
    .addOption(new Option('--state <state>', 'only keys in this state').choices(KEY_STATES))
    .option('--search <text>', 'only keys that contain this')
    .option('--limit <count>', 'at most this many', wholeNumber(1), 100)
    .action(keys);

export const resetCommand = (command: Command) =>
  withApiFlags(command)
    .argument('<destination>')
    .argument('<key>')
    .option(
      '--next <number>',
      'the next number, or in best-effort mode the lowest that is not late; without it, the key starts again',
      wholeNumber(0),
    )
    .action(reset);
