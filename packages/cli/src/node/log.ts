import { type Logger, pino } from 'pino';
import { build as pretty } from 'pino-pretty';
import type { NodeSettings } from '../settings/index.js';

export function isPretty({ logFormat }: NodeSettings): boolean {
  return logFormat === 'pretty' || (logFormat === 'auto' && process.stdout.isTTY === true);
}

export function createLog(settings: NodeSettings): Logger {
  const options = { level: settings.logLevel };
  if (!isPretty(settings)) return pino(options);
  return pino(
    options,
    pretty({ sync: true, singleLine: true, ignore: 'pid,hostname,node', translateTime: 'SYS:HH:MM:ss' }),
  );
}
