import type { KeyProgress } from '@seriatim/client';
import type { Command } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { age, printable, show, table } from '../operate/output.js';

const span = (ms: number) => (ms < 2000 ? `${ms}ms` : age(ms));

function describe({ key, stage, stages, finishesInMs }: KeyProgress): string {
  const finish =
    finishesInMs === null
      ? 'its finish cannot be estimated'
      : `it should finish in about ${span(finishesInMs)}`;
  const rows = stages.map(({ destination, state, messages, delayMs }) => [
    destination,
    state,
    messages,
    delayMs === undefined ? undefined : span(delayMs),
  ]);
  return [
    printable(stage === null ? `${key} has nothing in this pipeline` : `${key} is at ${stage}; ${finish}`),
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
