import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';
import type { Delivery } from '@seriatim/client';
import { environmentFor } from './environment.js';
import type { Guard } from './guard.js';
import { type Launched, launch, type Words } from './launch.js';
import { limits } from './limits.js';
import { killGroup } from './process-group.js';
import { say } from './say.js';

/** The command failed. The message is the reason that the broker keeps. */
export class Refusal extends Error {}

/** The worker's own standard output failed, so what the command printed is lost. */
export class OutputError extends Error {}

export const nameOf = ({ key, sequence }: Delivery) =>
  `the key ${JSON.stringify(key)}${sequence === undefined ? '' : ` at ${sequence}`}`;

const write = (stream: NodeJS.WriteStream, chunk: Buffer) =>
  new Promise<Error | null | undefined>((resolve) => stream.write(chunk, resolve));

/** The end of the text, in as many characters as there is room for. */
function endOf(text: string, room: number): string {
  return text.length <= room ? text : `…${text.slice(1 - room).replace(/^\p{Cs}/u, '')}`;
}

/** One command, for one message. */
class Job {
  private lastErrors = Buffer.alloc(0);
  private isCutShort = false;

  constructor(
    private readonly delivery: Delivery,
    private readonly command: Launched,
  ) {}

  async finish(unwanted: AbortSignal): Promise<void> {
    const { child, pid, stdout, stderr } = this.command;
    const exit = once(child, 'exit') as Promise<[code: number | null, signal: string | null]>;
    const output = Promise.all([
      this.read(stdout, (chunk) => this.passOutput(chunk)),
      this.read(stderr, (chunk) => this.passErrors(chunk)),
    ]);
    let stopWaiting = () => {};
    const stopped = new Promise<void>((resolve) => {
      stopWaiting = resolve;
    });
    const kill = () => {
      killGroup(pid);
      stopWaiting();
    };
    output.catch(kill);
    if (unwanted.aborted) kill();
    unwanted.addEventListener('abort', kill);
    let lingering: NodeJS.Timeout | undefined;
    try {
      const [code, signal] = await exit;
      // As in a shell's pipeline, what a command left running is part of its work until its output closes.
      if (code === 0) lingering = setTimeout(() => this.remarkOnOutput(), limits.lingerMs);
      else {
        killGroup(pid);
        lingering = setTimeout(stopWaiting, limits.lingerMs);
      }
      await Promise.race([output, stopped]);
      unwanted.throwIfAborted();
      if (code !== 0) throw this.refusal(code, signal);
    } finally {
      clearTimeout(lingering);
      unwanted.removeEventListener('abort', kill);
      killGroup(pid);
      this.isCutShort = true;
      for (const stream of [child.stdin, stdout, stderr]) stream?.destroy();
    }
  }

  /** A chunk at a time, so that a slow reader of our output holds the command back and nothing piles up here. */
  private async read(stream: Readable, take: (chunk: Buffer) => Promise<void>): Promise<void> {
    try {
      for await (const chunk of stream) await take(chunk);
    } catch (error) {
      if (!this.isCutShort) throw error;
    }
  }

  private async passOutput(chunk: Buffer): Promise<void> {
    const cause = await write(process.stdout, chunk);
    if (cause) throw new OutputError(cause.message, { cause });
  }

  private async passErrors(chunk: Buffer): Promise<void> {
    this.lastErrors = Buffer.concat([this.lastErrors, chunk]).subarray(-limits.keptErrorBytes);
    await write(process.stderr, chunk);
  }

  private remarkOnOutput(): void {
    say(`The command for ${nameOf(this.delivery)} has exited. Waiting for the end of its output.`);
  }

  private refusal(code: number | null, signal: string | null): Refusal {
    const { delivery, lastErrors } = this;
    const ending = signal ? `killed by ${signal}` : `exit code ${code}`;
    if (lastErrors.length > 0 && lastErrors.at(-1) !== '\n'.charCodeAt(0)) process.stderr.write('\n');
    say(`Refused attempt ${delivery.attempt} for ${nameOf(delivery)}: ${ending}.`);
    const said = stripVTControlCharacters(lastErrors.toString()).replace(/\s+/g, ' ').trim();
    if (said === '') return new Refusal(ending);
    // A command that was killed had no chance to say so.
    const start = signal ? `${ending}: ` : '';
    return new Refusal(start + endOf(said, limits.reasonCharacters - start.length));
  }
}

/**
 * Runs the command for a message, and kills it when `unwanted` aborts. Rejects with a `Refusal` if the command
 * failed. Any other error is not the message's fault. Nothing of its process group outlives this.
 */
export async function runJob(
  words: Words,
  delivery: Delivery,
  guard: Guard,
  unwanted: AbortSignal,
): Promise<void> {
  const command = await launch(words, environmentFor(delivery), delivery.payload, unwanted);
  guard.watch(command.pid);
  try {
    await new Job(delivery, command).finish(unwanted);
  } finally {
    guard.forget(command.pid);
  }
}
