type Release = () => Promise<unknown>;

const releases: Release[] = [];

/** Registers how to release something that was just opened. `release` must be safe to call twice. */
export function releaseLater(release: Release): void {
  releases.push(release);
}

/** Returns a function that releases, newest first, everything that the kit opens from now on. */
export function openScope(): () => Promise<void> {
  const depth = releases.length;
  return async () => {
    const errors: unknown[] = [];
    for (const release of releases.splice(depth).reverse()) {
      await release().catch((error: unknown) => errors.push(error));
    }
    if (errors.length === 1) throw errors[0];
    if (errors.length > 1) throw new AggregateError(errors, errors.join('\n'));
  };
}

/** Runs `body`, then releases every server and client that it opened. */
export async function scoped<T>(body: () => Promise<T>): Promise<T> {
  const close = openScope();
  try {
    return await body();
  } finally {
    await close();
  }
}
