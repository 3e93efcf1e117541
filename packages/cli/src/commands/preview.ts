import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import type { DestinationInput, NewMessage, Preview } from '@seriatim/client';
import { SetupError } from '@seriatim/store';
import { type Command, Option } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { printable, show } from '../operate/output.js';
import { addProperty } from '../operate/properties.js';
import { UsageError } from '../operate/usage-error.js';

type Flags = ApiFlags &
  Pick<DestinationInput, 'mode' | 'sequenceType'> & {
    destination?: string;
    settings?: string;
    key?: string;
    sequence?: string;
    payloadFile?: string;
    property: Record<string, string>;
    clientId?: string;
  };

async function payloadIn(file: string): Promise<Pick<NewMessage, 'payload' | 'encoding'>> {
  try {
    const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file));
    return { payload: bytes.toString('base64'), encoding: 'base64' };
  } catch (error) {
    throw new SetupError(`--payload-file: ${(error as Error).message}`);
  }
}

async function settingsIn(file: string, name: string | undefined): Promise<DestinationInput> {
  const { loadClusterSettings } = await import('../settings/index.js');
  const all = Object.entries((await loadClusterSettings(file, '--settings')).destinations);
  const [chosen, ...others] = all.filter(([each]) => name === undefined || each === name);
  if (chosen && others.length === 0) return chosen[1];
  if (all.length === 0) throw new SetupError(`${file} has no destinations.`);
  throw new UsageError(
    `Choose a destination of ${file} with --destination: ${all.map(([each]) => each).join(', ')}.`,
  );
}

/** The name of an existing destination, or settings. */
async function targetOf(flags: Flags): Promise<string | DestinationInput> {
  const { destination, settings, key, sequence, sequenceType, mode } = flags;
  if (settings !== undefined) return settingsIn(settings, destination);
  if (destination !== undefined) return destination;
  if (key === undefined && sequence === undefined)
    throw new UsageError('Give --destination, --settings, --key or --sequence. See seriatim preview --help.');
  const implied = sequenceType ? 'best-effort' : sequence === undefined ? 'fifo' : 'standard';
  return { topics: ['#'], mode: mode ?? implied, key, sequence, sequenceType };
}

function describe({ key, sequence, sequenceTime, id, previous, priority, starts, ends }: Preview): string {
  const values = { key, sequence: sequenceTime ?? sequence, id, previous, priority, starts, ends };
  const lines = Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : printable(`${name.padEnd(10)}${value}`),
  );
  return lines.join('\n') || 'No key can be read.';
}

async function preview(topic: string, payload: string | undefined, flags: Flags): Promise<void> {
  const { payloadFile, property: properties, clientId } = flags;
  if (payload !== undefined && payloadFile !== undefined)
    throw new UsageError('Give a payload or --payload-file, and not both.');
  const target = await targetOf(flags);
  const content = payloadFile === undefined ? { payload } : await payloadIn(payloadFile);
  const read = await adminFor(flags).preview(target, { topic, properties, ...content }, { clientId });
  show(flags, read, () => describe(read));
  const troubles = [
    ...(read.captured
      ? []
      : [`None of the destination's topics matches ${topic}, so it would not take this message.`]),
    ...(read.problem === undefined ? [] : [`The message would be invalid: ${read.problem}`]),
  ];
  if (troubles.length > 0) throw new SetupError(troubles.map(printable).join('\n'));
}

const setting = (flags: string, description: string) =>
  new Option(flags, description).conflicts(['destination', 'settings']);

export const previewCommand = (command: Command) =>
  withApiFlags(command)
    .argument('<topic>')
    .argument('[payload]')
    .option('-d, --destination <name>', 'an existing destination, or one of those in --settings')
    .option('--settings <file>', 'a file for seriatim apply, which is not applied')
    .addOption(setting('--key <source>', 'the source of the key, such as json:orderId or topic:1'))
    .addOption(setting('--sequence <source>', 'the source of the number, such as json:version'))
    .addOption(
      setting('--sequence-type <type>', 'what best-effort mode sorts').choices([
        'number',
        'datetime',
        'timestamp',
      ]),
    )
    .addOption(
      setting('--mode <mode>', 'unless given, the simplest that takes the other flags').choices([
        'fifo',
        'standard',
        'best-effort',
      ]),
    )
    .option('--payload-file <file>', 'a file whose bytes are the payload; - is standard input')
    .option('-p, --property <name=value>', 'a user property; may be repeated', addProperty, {})
    .option('--client-id <id>', 'what the source clientId reads')
    .addHelpText(
      'after',
      `\nExamples:\n  seriatim preview orders/new '{"orderId":"A","version":1}' --destination orders\n  seriatim preview orders/new '{"orderId":"A","version":1}' --key json:orderId --sequence json:version\n  seriatim preview meters/7 --payload-file reading.bin --settings seriatim.yaml`,
    )
    .action(preview);
