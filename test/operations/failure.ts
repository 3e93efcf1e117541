/** A broken promise. Shrinking keeps to failures of the same `kind`, so that it ends at the fault that was found. */
export class Failure extends Error {
  constructor(kind, ...details) {
    const lines = details.map((detail) => (typeof detail === 'string' ? detail : JSON.stringify(detail)));
    super([kind, ...lines].join('\n'));
    this.kind = kind;
  }
}
