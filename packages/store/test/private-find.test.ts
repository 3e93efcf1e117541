import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { SetupError } from '../src/errors.js';
import { findRedisServer } from '../src/private/index.js';

// Only the stand-ins written below can be found, whatever Homebrew has installed on this machine.
vi.mock('node:fs', async (original) => {
  const fs = await original();
  const isHomebrew = (path) => /^\/(opt\/homebrew|usr\/local|home\/linuxbrew\/\.linuxbrew)\/bin\//.test(path);
  return { ...fs, existsSync: (path) => !isHomebrew(path) && fs.existsSync(path) };
});

let root = '';
let said = [];
const find = () => findRedisServer((line) => said.push(line));
const cacheEntries = () => readdirSync(join(root, 'cache', 'seriatim'));
const printsVersion = (version) => `echo "Server v=${version} bits=64"`;

function program(name, script) {
  const path = join(root, 'bin', name);
  writeFileSync(path, `#!/bin/sh\nPATH=/usr/bin:/bin\n${script}\n`, { mode: 0o755 });
  return path;
}

/** Stands in for apt-get and dpkg, with a package that holds a server of this version. */
function aptOffers(version) {
  const server = program('packaged', printsVersion(version));
  program(
    'apt-get',
    'for a; do case $a in Dir::Cache::Archives=*) touch "$(echo "$a" | cut -d= -f2-)/a.deb";; esac; done',
  );
  program(
    'dpkg',
    `mkdir -p "$3/usr/bin" "$3/usr/lib/any-linux-gnu" && ln -s "${server}" "$3/usr/bin/redis-server"`,
  );
}

beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), 'seriatim-find-'));
  said = [];
  mkdirSync(join(root, 'bin'));
  vi.stubEnv('PATH', join(root, 'bin'));
  vi.stubEnv('XDG_CACHE_HOME', join(root, 'cache'));
});

afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(root, { recursive: true });
});

test('a Redis that is too old is passed over for a Valkey on PATH', async () => {
  program('redis-server', printsVersion('6.2.14'));
  const valkey = program('valkey-server', printsVersion('8.0.1'));
  expect((await find()).path).toBe(valkey);
  expect(said).toEqual([]);
});

test('with no server, the error names the command that installs one', async () => {
  program('dnf', 'exit 1');
  await expect(find()).rejects.toThrow(SetupError);
  await expect(find()).rejects.toThrow('"sudo dnf install valkey"');
});

test('a download is announced, and is found in the cache next time', async () => {
  aptOffers('7.0.15');
  const first = await find();
  expect(first.path).toContain(join(root, 'cache'));
  expect(first.env.LD_LIBRARY_PATH).toContain('usr/lib/any-linux-gnu');
  expect(await find()).toEqual(first);
  expect(said).toEqual([expect.stringContaining('Downloading')]);
});

test('downloads at the same time end with one shared server', async () => {
  aptOffers('7.0.15');
  const found = await Promise.all([find(), find(), find(), find()]);
  expect(new Set(found.map(({ path }) => path)).size).toBe(1);
  expect(cacheEntries()).toHaveLength(1);
});

test('a cached server that no longer runs is replaced', async () => {
  aptOffers('7.0.15');
  const { path } = await find();
  rmSync(path);
  expect((await find()).path).toBe(path);
  expect(said).toHaveLength(2);
});

test("a failed download gives apt's reason and leaves nothing in the cache", async () => {
  aptOffers('7.0.15');
  program('apt-get', 'echo "E: The mirror is down" >&2; exit 100');
  await expect(find()).rejects.toThrow(/^[^\n]*The mirror is down[^\n]*apt-get install redis-server[^\n]*$/);
  expect(cacheEntries()).toEqual([]);
});

test('a system whose package is too old is not told to install that package', async () => {
  aptOffers('6.0.16');
  await expect(find()).rejects.toThrow(/version 6\.0\.16.*"brew install redis"/);
});
