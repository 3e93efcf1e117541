import type { KeyProgress } from '@seriatim/client';
import { describeFinish, span } from '@seriatim/client/diagnosis';
import type { Command } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { printable, show, table } from '../operate/output.js';

function describe(progress: KeyProgress): string {
  const { key, stage, stages } = progress;
  const rows = stages.map(({ destination, state, messages, delayMs }) => [
    destination,
    state,
    messages,
    delayMs === undefined ? undefined : span(delayMs),
  ]);
  return [
    printable(
      stage === null
        ? `${key} has nothing in this pipeline`
        : `${key} is at ${stage}; ${describeFinish(progress)}`,
    ),
    table(['STAGE', 'STATE', 'MESSAGES', 'TAKES'], rows),
  ].join('\n\n');
}

export const stagesCommand = (command: Command) =>
  withApiFlags(command)
    .argument('<destination>', 'the first stage')
    .argument('<key>')
    .action(async (destination: string, key: string, flags: ApiFlags) => {
      const progress = await adminFor(flags).stages(destination, key);
      show(flags, progress, () => describe(progress));
    });
