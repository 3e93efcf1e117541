import { randomInt } from 'node:crypto';

// Below the range that the system hands out, so no outgoing connection takes a port during a restart.
const LOWEST_PORT = 15_000;
const HIGHEST_PORT = 32_000;
const MAX_ATTEMPTS = 10;

export const anyPort = () => randomInt(LOWEST_PORT, HIGHEST_PORT);

/**
 * Starts a server that cannot choose a port for itself. Probing for a free port would race with other
 * test files, so the server's own bind decides, and a taken port means another try.
 */
export async function onFreePort<T>(start: (port: number) => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start(anyPort());
    } catch (error) {
      if (attempt === MAX_ATTEMPTS || !/already in use|port is taken/i.test(String(error))) throw error;
    }
  }
}
