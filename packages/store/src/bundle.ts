import { readFileSync } from 'node:fs';
import { Script, sha1 } from './script.js';
import { fillIn, type Wire } from './wire.js';

/** Begins the name of every library and function of ours. */
export const LIBRARY_PREFIX = 'seriatim_';

const STORE_MODULES = new URL('../lua/', import.meta.url);
const REQUIRE = /\brequire\("([\w/-]+)"\)/g;

const LOADED_AT_ONCE = `local loaders, modules = {}, {}
local function require(name) modules[name] = modules[name] or loaders[name]() return modules[name] end`;

/**
 * EVAL runs the modules again on every call, and a call needs few of them. So there `require` gives a stand-in, which
 * runs its module when it is first used. Every call needs the store's own.
 */
const LOADED_WHEN_USED = `local loaders, modules = {}, {}
local function load(standIn) local meta = getmetatable(standIn) meta.module = meta.module or loaders[meta.name]() meta.__index = meta.module return meta.module end
local function index(standIn, field) return load(standIn)[field] end
local function invoke(standIn, ...) return load(standIn)(...) end
local function require(name) modules[name] = modules[name] or string.sub(name, 1, 6) == "store/" and loaders[name]() or setmetatable({}, { name = name, __index = index, __call = invoke }) return modules[name] end`;

/** The lines before the first module, in either form, so that both have the same line numbers. */
const HEAD_LINES = 5;
const headOf = (text: string) => text + '\n'.repeat(HEAD_LINES + 1 - text.split('\n').length);

export interface BundleOptions {
  /** What the modules know as `Wire`. */
  wire?: Wire;
  /** It never writes, so Redis runs it when it is full or cannot save. */
  isReadOnly?: boolean;
}

/**
 * A Lua module that returns a function of keys and arguments, with all the modules that it requires.
 * `require("store/hash")` names a module of this package, and any other name is relative to the folder.
 * It has two forms. As a library of Redis Functions its modules are loaded once, and as a script on every call.
 */
export class Bundle extends Script {
  /** Of the library and of its one function. It changes with the code, so versions never meet. */
  readonly functionName: string;
  readonly library: string;
  private readonly firstLines: Map<string, number>;

  constructor(folder: URL, name: string, { wire = {}, isReadOnly = false }: BundleOptions = {}) {
    const { lines, firstLines } = gather(folder, name);
    const modules = fillIn(lines.join('\n'), wire);
    super(name, `${headOf(LOADED_WHEN_USED)}${modules}\nreturn require("${name}")(KEYS, ARGV)`);
    this.firstLines = firstLines;
    const flags = isReadOnly ? '{ "no-writes" }' : '{}';
    this.functionName = `${LIBRARY_PREFIX}${name.replace(/\W/g, '_')}_${sha1(modules + flags).slice(0, 16)}`;
    // While a library loads, Redis hides even `string` and `table`. So the modules are run by the first call.
    const callback = `function(keys, args) return require("${name}")(keys, args) end`;
    this.library =
      `${headOf(`#!lua name=${this.functionName}\n${LOADED_AT_ONCE}`)}${modules}\n` +
      `redis.register_function({ function_name = "${this.functionName}", callback = ${callback}, flags = ${flags} })`;
  }

  protected override placeOf(line: number): string {
    const module = [...this.firstLines].findLast(([, first]) => first <= line);
    return module ? `${module[0]}.lua:${line - module[1] + 1}` : super.placeOf(line);
  }
}

function gather(folder: URL, entry: string): { lines: string[]; firstLines: Map<string, number> } {
  const lines: string[] = [];
  const firstLines = new Map<string, number>();
  const include = (name: string, requiredBy: string[]): void => {
    if (firstLines.has(name)) return;
    if (requiredBy.includes(name))
      throw new Error(`Lua modules require each other: ${requiredBy} and ${name}`);
    const file = name.startsWith('store/')
      ? new URL(`${name.slice('store/'.length)}.lua`, STORE_MODULES)
      : new URL(`${name}.lua`, folder);
    const text = readFileSync(file, 'utf8');
    for (const [, required] of text.matchAll(REQUIRE)) include(String(required), [...requiredBy, name]);
    lines.push(`loaders["${name}"] = function()`);
    firstLines.set(name, HEAD_LINES + lines.length + 1);
    lines.push(...text.split('\n'), 'end');
  };
  include(entry, []);
  return { lines, firstLines };
}
