import { BrokerError, type Consumer, consume } from '@seriatim/client';
import { SetupError } from '@seriatim/store';
import type { Command } from 'commander';
import { cannotConnect, type MqttFlags, withMqttFlags } from '../operate/mqtt.js';
import { printable, wholeNumber } from '../operate/output.js';
import { UsageError } from '../operate/usage-error.js';
import { checkExecutable } from '../work/executable.js';
import { Refusal } from '../work/job.js';
import { limits } from '../work/limits.js';
import { say } from '../work/say.js';
import { Worker } from '../work/worker.js';

interface Flags extends MqttFlags {
  group: string;
  concurrency: number;
  keepAlive: number;
}

/** The reason code of a subscription to a destination or group that does not exist. */
const UNKNOWN_GROUP = 0x8f;

async function join(destination: string, worker: Worker, flags: Flags): Promise<Consumer> {
  const { mqttUrl: url, username, password, group, concurrency, keepAlive: keepAliveSeconds } = flags;
  // A refusal has been told already, with the command's own words.
  const onError = (error: Error) => error.cause instanceof Refusal || say(error.message);
  const options = { url, username, password, group, concurrency, keepAliveSeconds, onError };
  try {
    return await consume(destination, (delivery, lost) => worker.handle(delivery, lost), options);
  } catch (error) {
    // Its message starts with the name of the option.
    if (error instanceof TypeError) throw new UsageError(`--mqtt-${error.message}`);
    if (!(error instanceof BrokerError)) throw error;
    if (error.reasonCode === UNKNOWN_GROUP) throw new SetupError(printable(error.message));
    throw cannotConnect(flags, error);
  }
}

function obeySignals(worker: Worker): void {
  let firstAt: number | undefined;
  const onSignal = () => {
    if (firstAt === undefined) {
      firstAt = performance.now();
      worker.drain();
      say('Finishing the messages in hand. Signal again to kill their commands.');
    } else if (performance.now() - firstAt > limits.sameSignalMs) {
      worker.abandon('Stopped by a second signal. Unfinished messages are delivered again.');
    }
  };
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, onSignal);
}

async function work(destination: string, words: [string, ...string[]], flags: Flags): Promise<void> {
  // Without the dashes, a flag that was meant for the command could be taken for one of ours.
  if (process.argv.at(-words.length - 1) !== '--')
    throw new UsageError('Put -- between the destination and the command: seriatim work jobs -- ./handle.sh');
  checkExecutable(words[0]);
  // A job learns of a failure of standard output from its own write. Without standard error, work can go on.
  for (const stream of [process.stdout, process.stderr])
    stream.removeAllListeners('error').on('error', () => {});
  const worker = new Worker(words);
  const consumer = await join(destination, worker, flags);
  obeySignals(worker);
  say(`Working for the group ${flags.group} of ${destination}, ${flags.concurrency} at a time.`);
  if (!(await worker.serve(consumer))) process.exitCode = 1;
  // The output of a command that was killed may still wait for a reader, and must not keep the process alive.
  setTimeout(() => process.exit(), limits.lingerMs).unref();
}

export const workCommand = (command: Command) =>
  withMqttFlags(
    command
      .usage('<destination> [options] -- <command...>')
      .argument('<destination>', "the destination's name")
      .argument('<command...>', 'the program and its arguments, which no shell reads')
      .option('--group <name>', 'the group to join', 'default')
      .option(
        '--concurrency <count>',
        'the most commands at once, each for another key',
        wholeNumber(1, limits.concurrency),
        1,
      )
      .option(
        '--keep-alive <seconds>',
        'commands are killed when the node has been silent for 1.5 times this',
        wholeNumber(1, limits.longestKeepAliveSeconds),
        limits.keepAliveSeconds,
      ),
  )
    .addHelpText(
      'after',
      `
The command gets the payload on standard input, and the variables SERIATIM_KEY,
SERIATIM_TOPIC, SERIATIM_SEQUENCE, SERIATIM_POSITION and SERIATIM_ATTEMPT.
On a replayed message, SERIATIM_REPLAY_OF has its original position.
Exit code 0 settles the message. Any other refuses it, with the end of standard
error as the reason.`,
    )
    .action(work);
