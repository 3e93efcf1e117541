// The sequencer gives the times of the history and of replays as milliseconds since 1970. The API shows ISO 8601.

export function showTime(ms: number): string;
export function showTime(ms: number | undefined): string | undefined;
export function showTime(ms: number | undefined): string | undefined {
  return ms === undefined ? undefined : new Date(ms).toISOString();
}

export const showSince = (since: number | 'earliest') => (since === 'earliest' ? since : showTime(since));
