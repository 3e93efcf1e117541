import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

const STORE_MODULES = new URL('../lua/', import.meta.url);
const REQUIRE = /\brequire\("([\w/-]+)"\)/g;
const PRELUDE =
  'local loaders, modules = {}, {} ' +
  'local function require(name) modules[name] = modules[name] or loaders[name]() return modules[name] end';

/**
 * A Lua script, bundled with the modules that it requires. `require("store/hash")` names a module of
 * this package; any other name is relative to the script's folder. Redis runs the whole bundle on every
 * call, so a module's local variables live for exactly one call. A module runs when it is first required,
 * so one that is required inside a function costs nothing in the calls that do not need it.
 */
export class Script {
  readonly source: string;
  readonly sha: string;
  private readonly lines = [PRELUDE];
  private readonly firstLines = new Map<string, number>();

  constructor(
    private readonly folder: URL,
    readonly name: string,
  ) {
    this.include(name, []);
    this.source = [...this.lines, `return loaders["${name}"]()`].join('\n');
    this.sha = createHash('sha1').update(this.source).digest('hex');
  }

  /** Rewrites the bundle's line numbers in an error message as file and line. */
  locate(message: string): string {
    return message.replace(/@?user_script:(\d+)/g, (original, digits: string) => {
      const line = Number(digits);
      const module = [...this.firstLines].findLast(([, first]) => first <= line);
      return module ? `${module[0]}.lua:${line - module[1] + 1}` : original;
    });
  }

  private include(name: string, requiredBy: string[]): void {
    if (this.firstLines.has(name)) return;
    if (requiredBy.includes(name))
      throw new Error(`Lua modules require each other: ${requiredBy} and ${name}`);
    const file = name.startsWith('store/')
      ? new URL(`${name.slice('store/'.length)}.lua`, STORE_MODULES)
      : new URL(`${name}.lua`, this.folder);
    const text = readFileSync(file, 'utf8');
    for (const [, required] of text.matchAll(REQUIRE)) this.include(String(required), [...requiredBy, name]);
    this.lines.push(`loaders["${name}"] = function()`);
    this.firstLines.set(name, this.lines.length + 1);
    this.lines.push(...text.split('\n'), 'end');
  }
}
