import { Command } from 'commander';
import { createLog, isPretty } from '../log.js';
import { Node } from '../node.js';
import { addSettingFlags, loadSettings } from '../settings/index.js';
import { welcome } from '../welcome.js';

async function start(flags: Record<string, unknown>): Promise<void> {
  const settings = await loadSettings({ flags, env: process.env });
  const log = createLog(settings);
  const node = await Node.start(settings, log);
  // Under npm one Ctrl-C arrives twice, so a second signal does not mean more than the first.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => void node.close());
  // Where the log is JSON lines, nothing else goes to standard output.
  const screen = isPretty(settings) ? process.stdout : process.stderr;
  if (settings.logFormat !== 'json') screen.write(welcome(node, settings));

  const failure = await node.closed;
  if (failure) throw failure;
  log.info('stopped');
}

export function startCommand(): Command {
  const command = new Command('start').description('run a node').action(start);
  addSettingFlags(command);
  return command;
}
