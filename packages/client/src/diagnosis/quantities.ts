export const count = (value: number) => value.toLocaleString('en');

/** `1 key`, `1,500 keys`. */
export const counted = (value: number, noun: string) => `${count(value)} ${noun}${value === 1 ? '' : 's'}`;

/** `512 B`, `1.5 KB`, `340 MB`. As in the settings, a KB is 1,024 bytes. */
export function byteSize(bytes: number): string {
  const units = ['B', 'KB', 'MB', 'GB'];
  const power = Math.max(
    0,
    units.findLastIndex((_, index) => bytes >= 1024 ** index),
  );
  const amount = bytes / 1024 ** power;
  return `${count(Number(amount.toFixed(amount < 10 ? 1 : 0)))} ${units[power]}`;
}

/** A length of time, to the second at best. */
export function age(ms: number): string {
  const seconds = Math.max(0, Math.round(ms / 1000));
  if (seconds < 120) return `${seconds}s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)}m`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)}h` : `${Math.round(seconds / 86_400)}d`;
}

/** A length of time that is often under a second. */
export const span = (ms: number) => (ms < 2000 ? `${ms}ms` : age(ms));

export const msSince = (time: string) => Date.now() - Date.parse(time);

/** The age of a time that the API gave. */
export const since = (time: string) => age(msSince(time));
