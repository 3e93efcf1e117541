import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

export const sha1 = (text: string) => createHash('sha1').update(text).digest('hex');

/** Lua that Redis runs with EVAL. */
export class Script {
  readonly sha: string;

  constructor(
    readonly name: string,
    readonly source: string,
  ) {
    this.sha = sha1(source);
  }

  /** A script of one file, which requires no module. */
  static read(folder: URL, name: string): Script {
    return new Script(name, readFileSync(new URL(`${name}.lua`, folder), 'utf8'));
  }

  /** Rewrites the line numbers in an error message as file and line. */
  locate(message: string): string {
    return message.replace(/@?user_(?:script|function):(\d+)/g, (_, line) => this.placeOf(Number(line)));
  }

  protected placeOf(line: number): string {
    return `${this.name}.lua:${line}`;
  }
}
