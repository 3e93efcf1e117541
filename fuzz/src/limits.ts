/** What one input may cost, with the checks of its result. */
export interface Allowance {
  /** Of processor time, so that a busy machine makes no input slow. */
  cpuMs: number;
  bytes: number;
}

export const ALLOWANCE: Allowance = { cpuMs: 500, bytes: 64 * 2 ** 20 };

export const limits = {
  /** Longer than an MQTT string, and long enough for quadratic work to show. */
  inputBytes: 80_000,
  /** A reason may name a source of 256 characters, and quote 40 more with escapes. */
  reasonCharacters: 700,
  /** Inputs that are kept to be mutated further, for each target. */
  keptInputs: 1000,
  keptInputBytes: 2048,
  findingsPerTarget: 5,
  shrinkingMs: 5000,
  /** How long a target runs before the next has its turn. */
  turnMs: 50,
  /** An input is interrupted when it has run for this many times its allowance. */
  patience: 4,
};
