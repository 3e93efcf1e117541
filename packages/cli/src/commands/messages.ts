import type { WaitingMessage } from '@seriatim/client';
import { age } from '@seriatim/client/diagnosis';
import type { Command } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { shorten, showList, table, wholeNumber } from '../operate/output.js';
import { UsageError } from '../operate/usage-error.js';

type Flags = ApiFlags & { key?: string; group?: string; limit: number; full?: boolean };

const payloadOf = ({ payload, encoding }: WaitingMessage) =>
  encoding === 'base64' ? `base64:${payload}` : payload;

async function messages(destination: string, named: string | undefined, flags: Flags): Promise<void> {
  const { key = named, group, limit, full } = flags;
  if (named !== undefined && named !== key) throw new UsageError('Name only one key.');
  const found = await adminFor(flags).messages(destination, { key, group }).take(limit);
  const fit = full ? String : shorten;
  showList(flags, found, 'No such messages are waiting.', (items) =>
    table(
      ['KEY', 'NUMBER', 'STATE', 'AGE', 'TOPIC', 'PAYLOAD'],
      items.map((each) => [
        fit(each.key),
        each.sequenceTime ?? each.sequence,
        each.state,
        age(each.ageMs),
        fit(each.topic),
        fit(payloadOf(each)),
      ]),
    ),
  );
}

export const messagesCommand = (command: Command) =>
  withApiFlags(command)
    .argument('<destination>')
    .argument('[key]', 'only those of this key')
    .option('--key <key>', 'the same')
    .option('--group <group>', 'of the released messages, only those that this group has yet to settle')
    .option('--full', 'do not shorten long payloads')
    .option('--limit <count>', 'at most this many', wholeNumber(1), 100)
    .action(messages);
