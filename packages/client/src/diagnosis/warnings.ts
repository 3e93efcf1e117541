import { type Admin, ApiError, type Warning } from '../admin/index.js';
import { count, counted, since } from './quantities.js';

/** A node of the first release has no such route, and may be the one that answers during an upgrade. */
export async function warningsOf(admin: Admin): Promise<Warning[]> {
  try {
    return await admin.warnings().all();
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return [];
    throw error;
  }
}

/** How much, and when: `2 clients, for 5m`, or `3 times, last 10s ago`. */
export function extentOf(warning: Warning): string {
  const { lastAt } = warning;
  if (lastAt === undefined) return `${counted(warning.count, 'client')}, for ${since(warning.since)}`;
  return `${warning.count === 1 ? 'once,' : `${count(warning.count)} times, last`} ${since(lastAt)} ago`;
}
