import type { Admin, HistoryEvent, HistoryPage } from '@seriatim/client';
import { describeEvent, hasMessage } from '@seriatim/client/diagnosis';
import { type Command, Option } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { note, printable, shorten, show, wholeNumber } from '../operate/output.js';
import { moment } from '../operate/times.js';
import { UsageError } from '../operate/usage-error.js';

interface Flags extends ApiFlags {
  id?: string;
  since?: Date;
  until?: Date;
  limit: number;
  follow?: boolean;
}

/** An outage is named again only after this long. */
const OUTAGE_NOTE_MS = 30_000;

function payloadOf(event: HistoryEvent): string {
  if (!hasMessage(event)) return '';
  const { topic, payload, encoding } = event;
  return ` ${shorten(topic)} ${encoding === 'base64' ? 'base64:' : ''}${shorten(payload)}`.trimEnd();
}

/** Gives what makes an event's line. The keys' column widens as longer keys come, so that lines can be printed one by one. */
function lineMaker(hasKeyColumn: boolean, known: HistoryEvent[]): (event: HistoryEvent) => string {
  const keyOf = ({ key = '-' }: HistoryEvent) => printable(shorten(key));
  let width = known.reduce((widest, event) => Math.max(widest, keyOf(event).length), 0);
  return (event) => {
    const key = keyOf(event);
    width = Math.max(width, key.length);
    const what = printable(`${describeEvent(event)}${payloadOf(event)}`);
    return [event.at, ...(hasKeyColumn ? [key.padEnd(width)] : []), what].join('  ');
  };
}

/** The first events after `since`, and without it the latest. Either way they come oldest first. */
async function lookUp(api: Admin, name: string, key: string | undefined, flags: Flags): Promise<HistoryPage> {
  const { id, since, until, limit } = flags;
  const order = since ? 'oldest' : 'newest';
  const found = await api.history(name, { key, id, since, until, order }).take(limit);
  if (since && found.oldestAt !== undefined && since < new Date(found.oldestAt))
    note(`The history reaches back only to ${found.oldestAt}.`);
  return since ? found : { ...found, items: found.items.toReversed() };
}

async function list(destination: string, key: string | undefined, flags: Flags): Promise<void> {
  const { items, next, oldestAt } = await lookUp(adminFor(flags), destination, key, flags);
  show(flags, items, () => {
    if (items.length > 0) return items.map(lineMaker(key === undefined, items)).join('\n');
    if (oldestAt === undefined) return 'The history is empty.';
    return `There are no such events since ${oldestAt}, where the history begins.`;
  });
  if (next !== null)
    note(`There may be ${flags.since ? 'later' : 'earlier'} events. Raise --limit to see them.`);
}

async function follow(destination: string, key: string | undefined, flags: Flags): Promise<void> {
  const api = adminFor(flags);
  const stopping = new AbortController();
  const { signal } = stopping;
  const { id, since } = flags;
  const first = await lookUp(api, destination, key, flags);
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => stopping.abort());

  const lineOf = flags.json ? JSON.stringify : lineMaker(key === undefined, first.items);
  // Each line waits for its reader, and one that has gone, such as `head`, ends the command.
  const print = (event: HistoryEvent) =>
    new Promise<void>((resolve) =>
      process.stdout.write(`${lineOf(event)}\n`, (error) => {
        if (error) stopping.abort();
        resolve();
      }),
    );
  let notedAt = Number.NEGATIVE_INFINITY;
  function onOutage({ message }: Error): void {
    if (performance.now() - notedAt < OUTAGE_NOTE_MS) return;
    notedAt = performance.now();
    note(`${message} Trying again.`);
  }

  for (const event of first.items) if (!signal.aborted) await print(event);
  const options = { key, id, since, cursor: first.follow, signal, onOutage };
  for await (const event of api.followHistory(destination, options)) await print(event);
}

function history(destination: string, key: string | undefined, flags: Flags): Promise<void> {
  const { since, until } = flags;
  if (since && until && since > until)
    throw new UsageError('--since must be before --until. With spans, it is the longer one.');
  return (flags.follow ? follow : list)(destination, key, flags);
}

export const historyCommand = (command: Command) =>
  withApiFlags(command)
    .argument('<destination>')
    .argument('[key]')
    .option('--id <id>', "only the events of the message with this id, from the destination's id source")
    .option('--since <time>', 'from this time on: ISO 8601, or a span such as 2h for that long ago', moment)
    .option('--until <time>', 'up to this time', moment)
    .option(
      '--limit <count>',
      'at most this many: the latest, or with --since the first',
      wholeNumber(1),
      100,
    )
    .addOption(
      new Option('-f, --follow', 'go on to print new events; with --json, one on each line').conflicts(
        'until',
      ),
    )
    .action(history);
