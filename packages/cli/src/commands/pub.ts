import { setTimeout as sleep } from 'node:timers/promises';
import { type Admin, ApiError, type NewMessage, type PublishResult } from '@seriatim/client';
import { SetupError } from '@seriatim/store';
import { type Command, Option } from 'commander';
import { type ApiFlags, adminFor, withAdvice, withApiFlags } from '../operate/api.js';
import { type InputOptions, type Numbered, placeIn, readMessages } from '../operate/input.js';
import { Progress, show } from '../operate/output.js';
import { addProperty } from '../operate/properties.js';
import { Tally } from '../operate/tally.js';
import { UsageError } from '../operate/usage-error.js';

const BATCH_MESSAGES = 1000;
const BATCH_CHARACTERS = 1024 * 1024;
const RETRY_MS = 200;
/** How long a full destination is waited for. */
const PATIENCE_MS = 60_000;

type Flags = ApiFlags &
  InputOptions & { file?: string; property: Record<string, string>; retain?: boolean; dryRun?: boolean };

async function messagesOf(topic: string | undefined, payloads: string[], flags: Flags): Promise<Numbered[]> {
  const { file, property, retain } = flags;
  if (file === undefined ? topic === undefined || payloads.length === 0 : payloads.length > 0) {
    throw new UsageError('Give a topic and its payloads, or --file. See seriatim pub --help.');
  }
  const given = payloads.map((payload, index) => ({
    line: index + 1,
    message: { topic: String(topic), payload },
  }));
  const messages: Numbered[] = file === undefined ? given : await readMessages(file, { ...flags, topic });
  for (const { message } of messages) {
    if (retain) message.retain = true;
    if (Object.keys(property).length > 0) message.properties = { ...property, ...Object(message.properties) };
  }
  return messages;
}

function nextBatch(messages: Numbered[], from: number): Numbered[] {
  let [end, characters] = [from, 0];
  while (end < messages.length && end - from < BATCH_MESSAGES && characters < BATCH_CHARACTERS) {
    characters += JSON.stringify(messages[end++]?.message).length;
  }
  return messages.slice(from, end);
}

/** The results up to the first message that was refused, which must be sent again with those after it. */
async function send(api: Admin, batch: Numbered[]): Promise<{ taken: PublishResult[]; refusal?: string }> {
  // What a file holds is checked by the node.
  const results = await api.publish(batch.map(({ message }) => message as unknown as NewMessage));
  const refused = results.findIndex(({ status }) => status === 'refused');
  return refused < 0
    ? { taken: results }
    : { taken: results.slice(0, refused), refusal: results[refused]?.reason };
}

async function pub(topic: string | undefined, payloads: string[], flags: Flags): Promise<void> {
  const messages = await messagesOf(topic, payloads, flags);
  if (flags.dryRun)
    return void process.stdout.write(messages.map(({ message }) => `${JSON.stringify(message)}\n`).join(''));
  const api = adminFor(flags);
  const progress = new Progress();
  const tally = new Tally();
  const nextPlace = () =>
    flags.file === undefined
      ? `payload ${tally.sent + 1}`
      : placeIn(flags.file, messages[tally.sent] as Numbered);
  try {
    for (let movedAt = performance.now(); tally.sent < messages.length; ) {
      const { taken, refusal } = await send(api, nextBatch(messages, tally.sent));
      for (const result of taken) tally.add(nextPlace(), result);
      if (taken.length > 0) movedAt = performance.now();
      progress.update(`Published ${tally.sent} of ${messages.length}${refusal ? `; ${refusal}` : ''}`);
      if (refusal && performance.now() - movedAt > PATIENCE_MS)
        throw new SetupError(`Gave up, because ${refusal}.`);
      if (refusal) await sleep(RETRY_MS);
    }
  } catch (error) {
    if (!(error instanceof SetupError || error instanceof ApiError) || messages.length === 1) throw error;
    const lines = [
      error instanceof ApiError ? withAdvice(error) : error.message,
      `Published ${tally.sent} of ${messages.length}. Go on from ${nextPlace()}.`,
    ];
    throw new SetupError([...lines, ...tally.describeOutcomes(), ...tally.describeProblems()].join('\n'));
  } finally {
    progress.end();
  }
  const { sent, problems } = tally;
  const headline =
    problems.length > 0 ? `Sent ${sent}, of which ${problems.length} had a problem.` : `Published ${sent}.`;
  show(flags, tally, () => [headline, ...tally.describeOutcomes()].join('\n'));
  if (problems.length > 0) throw new SetupError(tally.describeProblems().join('\n'));
}

export const pubCommand = (command: Command) =>
  withApiFlags(command)
    .argument('[topic]', 'with --file, it may name fields: orders/{region}')
    .argument('[payload...]')
    .option('-f, --file <file>', 'JSON Lines, a JSON array or CSV; - is standard input')
    .addOption(
      new Option('--format <format>', "the file's format, if its name and content mislead").choices([
        'json',
        'jsonl',
        'csv',
      ]),
    )
    .option('--encoding <encoding>', "the file's encoding, if it is not Unicode: windows-1252")
    .option('--separator <character>', 'what separates CSV cells, if that is not clear')
    .option('-p, --property <name=value>', 'a user property; may be repeated', addProperty, {})
    .option('--retain', 'retain each message')
    .option('--dry-run', 'print the messages, and send nothing')
    .addHelpText(
      'after',
      `\nExamples:\n  seriatim pub orders/new '{"orderId":"A","version":1}'\n  seriatim pub 'orders/{region}' --file orders.csv\n  seriatim pub --file messages.jsonl    # lines of {"topic": ..., "payload": ...}`,
    )
    .action(pub);
