import type { Campaign, Finding } from './campaign.js';
import type { Verdict } from './judge.js';
import { writeInput } from './replay.js';

const SHOWN_CHARACTERS = 200;
const SHOWN_LINES = 20;

/** An error may quote its input, which must not reach a terminal as it is. */
const shown = (line: string) =>
  line
    .slice(0, SHOWN_CHARACTERS)
    .replace(/[^ -~]/g, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);

export function describeVerdict({ kind, detail }: Verdict): string {
  return `${kind}${detail && ': '}${detail.split('\n', SHOWN_LINES).map(shown).join('\n    ')}`;
}

export function describeFinding(finding: Finding, seed: number): string {
  const { target, input } = finding;
  return [
    `Finding in ${target}, with seed ${seed}`,
    describeVerdict(finding),
    `input of ${input.length} bytes: ${shown(input.toString('latin1'))}`,
    `npm run fuzz -- --only ${target} --replay=${writeInput(input)}\n`,
  ].join('\n  ');
}

export function describeRun(campaigns: Campaign[]): string {
  const counts = campaigns.map(({ tried, accepted, findings }) => [tried, accepted, findings.size]);
  const totals = [0, 1, 2].map((column) => counts.reduce((sum, each) => sum + (each[column] ?? 0), 0));
  const row = (name: string, cells: (string | number)[] = []) =>
    name.padEnd(20) + cells.map((cell) => cell.toLocaleString('en').padStart(12)).join('');
  return [
    row('target', ['tried', 'accepted', 'findings']),
    ...campaigns.map(({ target }, index) => row(target.name, counts[index])),
    row('all', totals),
  ].join('\n');
}
