import type { Random } from '@seriatim/testkit';
import { limits } from './limits.js';

const NOTHING = Buffer.alloc(0);
const MOST_CHANGES = 4;
/** One repeat in this many may fill the longest input. Such inputs are slow, so they are rare. */
const LONG_REPEAT_ODDS = 30;

const EDGE_BYTES = '00 01 7f 80 ff 0000 7fff ffff 00ffffff 7fffffff ffffffff ffffff7f ffffffffffffffffff01'
  // Overlong UTF-8, a surrogate, a byte-order mark, a non-character, a line separator and an emoji.
  .concat(' c080 eda080 efbbbf efbfbf e280a8 f09f9880')
  .split(' ')
  .map((hex) => Buffer.from(hex, 'hex'));

const EDGE_TEXTS = [
  ...'0 -0 -1 255 256 65535 65536 4294967296 9007199254740991 9007199254740993 1e400 1e-400 0.1'.split(' '),
  ...'__proto__ constructor toString null \\u0000 \\ud800'.split(' '),
  ...' \t\r\n"\\%é',
].map((text) => Buffer.from(text));

/** Changes inputs at random, with no knowledge of their format beyond a list of its words. */
export class Mutator {
  constructor(
    private readonly random: Random,
    private readonly words: readonly Buffer[],
    private readonly others: readonly Buffer[],
  ) {}

  pick(inputs: readonly Buffer[]): Buffer {
    return inputs[this.random.below(inputs.length)] ?? NOTHING;
  }

  readonly mutate = (input: Buffer): Buffer => {
    let mutant = this.change(input);
    for (let count = 1; count < MOST_CHANGES && this.random.below(2) === 0; count++)
      mutant = this.change(mutant);
    return mutant.subarray(0, limits.inputBytes);
  };

  private change(input: Buffer): Buffer {
    const { random } = this;
    const at = random.below(input.length + 1);
    const replace = (count: number, piece: Buffer) =>
      Buffer.concat([input.subarray(0, at), piece, input.subarray(at + count)]);
    const insertOrOverwrite = (piece: Buffer) => replace(random.below(2) * piece.length, piece);
    const byte = input[at] ?? 0;
    switch (random.below(10)) {
      case 0:
        return replace(1, Buffer.of(byte ^ (1 << random.below(8))));
      case 1:
        return replace(1, Buffer.of(byte + random.below(9) - 4));
      case 2:
        return insertOrOverwrite(Buffer.of(random.below(256)));
      case 3:
        return replace(this.upTo(input.length), NOTHING);
      case 4:
        return insertOrOverwrite(this.pick(EDGE_BYTES));
      case 5:
        return replace(this.upTo(8) - 1, this.pick(EDGE_TEXTS));
      case 6:
        return replace(this.upTo(8) - 1, this.word());
      case 7:
        return insertOrOverwrite(this.pieceOfAnother());
      case 8:
        return replace(input.length, random.below(2) === 0 ? NOTHING : this.pieceOfAnother());
      default:
        return replace(
          0,
          this.repeated(random.below(2) ? input.subarray(at, at + this.upTo(16)) : this.word()),
        );
    }
  }

  /** From 1 to `most`, with each order of magnitude equally likely. */
  private upTo(most: number): number {
    return Math.floor((most + 1) ** this.random.fraction());
  }

  private word(): Buffer {
    return this.words.length > 0 ? this.pick(this.words) : this.pieceOfAnother();
  }

  private pieceOfAnother(): Buffer {
    const other = this.pick(this.others);
    const start = this.random.below(other.length);
    return other.subarray(start, start + this.upTo(other.length));
  }

  private repeated(piece: Buffer): Buffer {
    if (piece.length === 0) return piece;
    const isLong = this.random.below(LONG_REPEAT_ODDS) === 0;
    const times = isLong ? this.random.below(limits.inputBytes / piece.length) : this.upTo(128);
    return Buffer.alloc(Math.min(times * piece.length, limits.inputBytes), piece);
  }
}
