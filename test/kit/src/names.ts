let count = 0;

/** A name that nothing else in this process has, so that tests can share a cluster. */
export function uniqueName(prefix: string): string {
  return `${prefix}-${++count}`;
}
