export type Piece = Buffer | string;

/** For a parser that returns what is wrong, and does not throw it. */
export class Refused extends Error {
  override readonly name = 'Refused';
}

/** One parser, and what must hold for it. A check that throws has found a broken property. */
export interface Target<Result = unknown> {
  name: string;
  /** Inputs that the parser accepts. */
  seeds: Piece[];
  /** Pieces of the format that mutations insert, besides pieces of the seeds. */
  words?: Piece[];
  /** Mutates what lies inside a length or a checksum, and puts that right again. Half of all mutations use it. */
  mutateInside?(input: Buffer, mutate: (content: Buffer) => Buffer): Buffer;
  /** For a parser whose work is in proportion to its input, and yet too slow for the longest. */
  longestBytes?: number;
  read(input: Buffer): Result;
  /** The errors that `read` may throw, besides `Refused`. */
  refusals?: (abstract new (
    ...args: never[]
  ) => Error)[];
  checkResult?(result: Result, input: Buffer): void;
  checkRefusal?(reason: string, input: Buffer): void;
}

/** Ties the type of what `read` gives to what `checkResult` takes. */
export const target = <Result>(definition: Target<Result>): Target => definition;

export const bytesOf = (piece: Piece): Buffer => (typeof piece === 'string' ? Buffer.from(piece) : piece);

/** Bytes from hexadecimal, with a space between one piece and the next. */
export const hexWords = (words: string): Buffer[] => words.split(' ').map((hex) => Buffer.from(hex, 'hex'));

export function refuseIf(problem: string | false | undefined): void {
  if (problem) throw new Refused(problem);
}

/** What another parser makes of an input, or undefined if it refuses it. */
export function opinionOf<Result>(parse: () => Result): Result | undefined {
  try {
    return parse();
  } catch {
    return undefined;
  }
}
