import { examine, type Finding, findRedisServer, parseAddress } from '@seriatim/store';
import type { Command } from 'commander';
import { pino } from 'pino';
import { historyFindings } from '../operate/history-findings.js';
import { show, table } from '../operate/output.js';
import { addSettingFlags, loadSettings, type NodeSettings } from '../settings/index.js';
import { loadCredentials } from '../settings/redis.js';

const SILENCE_MS = 5000;

async function findingsFor(settings: NodeSettings): Promise<Finding[]> {
  const { redis, replicas } = settings;
  if (redis !== undefined) {
    const options = {
      ...(await loadCredentials(settings)),
      replicas,
      silenceMs: SILENCE_MS,
      log: pino({ level: 'silent' }),
    };
    return examine(parseAddress(redis), options, historyFindings);
  }
  const { path } = await findRedisServer((line) => process.stderr.write(`${line}\n`));
  return [
    {
      check: 'private Redis',
      verdict: 'ok',
      found: `${path}, which a node sets up itself; name your own with --redis`,
    },
  ];
}

async function doctor(flags: Record<string, unknown> & { json?: boolean }): Promise<void> {
  const findings = await findingsFor(await loadSettings({ flags, env: process.env }));
  const nameOf = ({ check, server }: Finding) => (server ? `${check} (${server})` : check);
  show(flags, findings, () => {
    const advice = findings.flatMap((finding) =>
      finding.mend ? [`${nameOf(finding)}: ${finding.mend}`] : [],
    );
    const rows = findings.map((finding) => [nameOf(finding), finding.verdict, finding.found]);
    return `${table(['CHECK', 'VERDICT', 'FOUND'], rows)}\n\n${advice.join('\n') || 'Nothing to mend.'}`;
  });
  if (findings.some(({ verdict }) => verdict === 'failed')) process.exitCode = 1;
}

export const doctorCommand = (command: Command) =>
  addSettingFlags(command, /^(config|redis|replicas)/)
    .option('--json', 'print JSON')
    .action(doctor);
