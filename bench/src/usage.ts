import { readFileSync } from 'node:fs';

// Linux reports CPU time in hundredths of a second, whatever the kernel's own tick.
const MICROSECONDS_PER_TICK = 10_000;
// utime, stime, cutime and cstime, counted from the field after the command's name. See proc(5).
const FIRST_TIME_FIELD = 11;
const TIME_FIELDS = 4;

/** CPU used so far by the processes and their ended children, such as Redis's rewrites. NaN without /proc. */
export function cpuMicroseconds(pids: readonly number[]): number {
  if (process.platform !== 'linux') return Number.NaN;
  const ticks = pids.flatMap((pid) => {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields.slice(FIRST_TIME_FIELD, FIRST_TIME_FIELD + TIME_FIELDS).map(Number);
  });
  return ticks.reduce((sum, count) => sum + count, 0) * MICROSECONDS_PER_TICK;
}

/** The processes' resident memory. NaN without /proc. */
export function residentBytes(pids: readonly number[]): number {
  if (process.platform !== 'linux') return Number.NaN;
  const kilobytes = pids.map((pid) =>
    Number(/^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]),
  );
  return kilobytes.reduce((sum, count) => sum + count, 0) * 1024;
}

/** The CPU time that some processes, and this one, use between `start` and `stop`. */
export class CpuMeter {
  ownMicroseconds = 0;
  readonly #microseconds = new Map<number, number>();

  constructor(private readonly pids: readonly number[]) {}

  start(): void {
    this.#add(-1);
  }

  stop(): void {
    this.#add(1);
  }

  microsecondsOf(pid: number): number {
    return this.#microseconds.get(pid) ?? 0;
  }

  #add(sign: 1 | -1): void {
    for (const pid of this.pids)
      this.#microseconds.set(pid, this.microsecondsOf(pid) + sign * cpuMicroseconds([pid]));
    const { user, system } = process.cpuUsage();
    this.ownMicroseconds += sign * (user + system);
  }
}
