import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { LIBRARY_PREFIX } from './bundle.js';
import { causeOf } from './causes.js';
import { inTime } from './checks.js';
import { isPassing } from './replies.js';
import type { Servers } from './servers.js';

/** A bundle's library has its name and its hash. Redis's own filter would also pass other people's names. */
const OURS = new RegExp(`^${LIBRARY_PREFIX}\\w+_[\\da-f]{16}$`);

/**
 * A library's mark is the end of its hash. Every renewal of a lease carries every node's marks, so they are short.
 * Should two libraries share one, an unused library is kept.
 */
const markOf = (library: string) => library.slice(-8);

/** The names of the libraries that any version of Seriatim has loaded on a server. */
export async function librariesOn(server: Redis): Promise<string[]> {
  const listed = (await server.call('function', 'list', 'libraryname', `${LIBRARY_PREFIX}*`)) as unknown[][];
  return listed
    .map((fields) => String(fields[fields.indexOf('library_name') + 1]))
    .filter((name) => OURS.test(name));
}

/** Redis stores libraries with its data, so those of a version that has gone would stay for ever. */
export class Libraries {
  constructor(
    private readonly servers: Servers,
    private readonly used: ReadonlySet<string>,
    private readonly log: Logger,
  ) {}

  /** The marks of the libraries that this node uses. */
  get marks(): string[] {
    return [...this.used].map(markOf);
  }

  /**
   * Deletes our libraries from every master, except this node's and those with these marks. A node that needs a
   * deleted library loads it again. Resolves with false if a server was in trouble, and should be tried again.
   */
  async deleteAllBut(marks: readonly string[]): Promise<boolean> {
    const results = await Promise.all(
      [...this.servers.masters()].map(([server, connection]) =>
        this.deleteFrom(server, connection, marks).then(
          () => true,
          (error: Error) => {
            this.log.debug({ server, cause: causeOf(error).detail }, 'could not delete unused libraries');
            return !isPassing(error);
          },
        ),
      ),
    );
    return results.every(Boolean);
  }

  private async deleteFrom(server: string, connection: Redis, marks: readonly string[]): Promise<void> {
    for (const library of await inTime(librariesOn(connection))) {
      if (this.used.has(library) || marks.includes(markOf(library))) continue;
      await inTime(connection.call('function', 'delete', library));
      this.log.debug({ server, library }, 'deleted a library that no node uses');
    }
  }
}
