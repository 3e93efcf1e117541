import { setFlagsFromString } from 'node:v8';
import type { Logger } from '@seriatim/store';
import type { Command } from 'commander';
import { createLog, isPretty } from '../node/log.js';
import { Node } from '../node/node.js';
import { welcome } from '../node/welcome.js';
import { type Assignment, assignment, Workers } from '../node/workers.js';
import { addSettingFlags, loadSettings, type NodeSettings } from '../settings/index.js';

const EXIT_MS = 1000;

/** Listens for signals before it starts, so that one sent the moment that `ready` is logged drains the node too. */
async function stoppable<Running extends Node | Workers>(begin: () => Promise<Running>): Promise<Running> {
  let running: Running | undefined;
  // Under npm one Ctrl-C arrives twice, so a second signal does not mean more than the first.
  const onSignal = (signal: NodeJS.Signals) => {
    if (running) return void running.close();
    // Nothing has been accepted yet, so the signal ends the process as it would without a listener.
    process.off(signal, onSignal);
    process.kill(process.pid, signal);
  };
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, onSignal);
  running = await begin();
  return running;
}

async function runUntilStopped(running: Node | Workers, log: Logger): Promise<void> {
  const failure = await running.closed;
  // Everything is handed over. A connection that a library keeps retrying must not keep the process alive.
  setTimeout(() => process.exit(), EXIT_MS).unref();
  if (failure) throw failure;
  log.info('stopped');
}

async function runWorker(
  settings: NodeSettings,
  { number, redisSocket }: Assignment,
  log: Logger,
): Promise<void> {
  const nodeId = settings.nodeId && `${settings.nodeId}-${number}`;
  // A UDP port cannot be shared by client, so one worker has it.
  const snPort = number === 1 ? settings.snPort : undefined;
  try {
    const node = await stoppable(() => Node.start({ ...settings, nodeId, snPort }, log, { redisSocket }));
    process.send?.(node.ports);
    await runUntilStopped(node, log);
  } finally {
    process.channel?.unref();
  }
}

async function start(flags: Record<string, unknown>): Promise<void> {
  // Under load, V8 takes messages that wait for Redis to be long-lived, and makes them where they cost most to collect.
  setFlagsFromString('--no-allocation-site-pretenuring');
  const settings = await loadSettings({ flags, env: process.env });
  const log = createLog(settings);
  const assigned = assignment();
  if (assigned) return runWorker(settings, assigned, log);

  const running = await stoppable<Node | Workers>(() =>
    (settings.workers > 1 ? Workers : Node).start(settings, log),
  );
  // Where the log is JSON lines, nothing else goes to standard output.
  const screen = isPretty(settings) ? process.stdout : process.stderr;
  if (settings.logFormat !== 'json') screen.write(welcome(running.ports, settings));
  await runUntilStopped(running, log);
}

export const startCommand = (command: Command) => addSettingFlags(command).action(start);
