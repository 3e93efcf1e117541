import { type Admin, ApiError, type BridgeDescription } from '../admin/index.js';

/** A node of the first release has no such route, and may be the one that answers during an upgrade. */
export async function bridgesOf(admin: Admin): Promise<BridgeDescription[]> {
  try {
    return await admin.bridges().all();
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return [];
    throw error;
  }
}

/** What an operator should know of a bridge, a line for each thing. */
export function notesOn({ name, state, cause, warnings }: BridgeDescription): string[] {
  const notes = warnings.map((warning) => `${name}: ${warning}`);
  if (state === 'down') return [`${name} is down, and keeps trying: ${cause}`, ...notes];
  if (state !== 'holding') return notes;
  return [
    `${name} is holding messages back: ${cause}; the other broker drops what its own queue cannot hold`,
    ...notes,
  ];
}
