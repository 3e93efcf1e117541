import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildCommit, run, temporaryDirectory } from '@seriatim/testkit/vitest';
import { afterEach, expect, test, vi } from 'vitest';

afterEach(() => vi.unstubAllEnvs());

async function git(cwd, ...args) {
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];
  const { code, stdout, stderr } = await run('git', [...author, ...args], { cwd });
  expect(code, stderr.join('\n')).toBe(0);
  return stdout[0];
}

/** A repository with a commit for each build script, and an empty cache. */
async function history(...scripts) {
  const [repository, cache] = [temporaryDirectory(), temporaryDirectory()];
  vi.stubEnv('XDG_CACHE_HOME', cache);
  mkdirSync(join(cache, 'seriatim-builds'));
  await git(repository, 'init');
  writeFileSync(join(repository, 'package-lock.json'), '{"lockfileVersion":3,"packages":{"":{}}}');
  const commits = [];
  for (const build of scripts) {
    writeFileSync(join(repository, 'package.json'), JSON.stringify({ scripts: { build } }));
    await git(repository, 'add', '.');
    await git(repository, 'commit', '--message', build);
    commits.push(await git(repository, 'rev-parse', 'HEAD'));
  }
  return { repository, commits, cached: () => readdirSync(join(cache, 'seriatim-builds')) };
}

test('a commit is built once, whatever it is called, and a build that fails is not kept', async () => {
  const { repository, commits, cached } = await history('echo old >> built', 'echo broken; exit 1');
  const build = await buildCommit('HEAD~1', repository);
  expect(await buildCommit(commits[0], repository)).toEqual(build);
  expect(readFileSync(join(build.directory, 'built'), 'utf8')).toBe('old\n');

  await expect(buildCommit('HEAD', repository)).rejects.toThrow('broken');
  expect(cached()).toEqual([commits[0]]);
});

test('a shallow clone is told how to get the commit', async () => {
  const { repository, commits } = await history('echo old', 'echo new');
  const clone = temporaryDirectory();
  await git(clone, 'clone', '--depth', '1', pathToFileURL(repository).href, '.');
  await expect(buildCommit(commits[0], clone)).rejects.toThrow('git fetch --unshallow');
  await expect(buildCommit('absent', repository)).rejects.toThrow('no such commit');
});
