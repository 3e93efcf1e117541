// The figures that the tables draw from a round.
import type { Measurement, Result } from '../measure.js';
import { median, quantile } from '../statistics.js';

export type Figure = (round: Measurement) => number;

export const rate: Figure = (round) => round.messagesPerSecond;
export const redisCpu: Figure = (round) => round.redisMicroseconds;
export const busiestShardCpu: Figure = (round) => round.busiestShardMicroseconds;
export const serverCpu: Figure = (round) => round.serverMicroseconds;
export const allCpu: Figure = (round) => round.redisMicroseconds + round.serverMicroseconds;
export const p50: Figure = (round) => median(round.latenciesMs);
export const p99: Figure = (round) => quantile(round.latenciesMs, 0.99);

/** Each round's ratio. The two ran seconds apart, so a change in the machine's speed mostly cancels out. */
export function ratios(ours: Result, theirs: Result, figure: Figure): number[] {
  return ours.rounds.map((round, index) => figure(round) / figure(theirs.rounds[index] as Measurement));
}
