// Makes a stand-in for node:22-bookworm-slim, for a machine that cannot pull images.
// Like the original, it has a minimal Debian 12, Node.js 22 with npm 10, a user `node`, and no compiler or git.
import { cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryDirectory } from '@seriatim/testkit';
import { buildah, located, succeed } from './tools.js';

export const STAND_IN = 'localhost/seriatim-stand-in';

const SUITE = 'bookworm';
const NODE_PACKAGE = `node-linux-${process.arch}`;
/** Where debootstrap leaves its downloads, the mirror's address, and the settings of the machine that ran it. */
const TRACES = [
  'etc/apt/sources.list',
  'etc/hostname',
  'etc/resolv.conf',
  'var/cache/apt',
  'var/lib/apt/lists',
  'var/log/bootstrap.log',
];

/** The mirror that apt uses, as an argument. Where apt has none for Debian, debootstrap chooses. */
async function mirror() {
  const filter = ['Origin: Debian', 'Label: Debian', 'Created-By: Packages'];
  const found = await succeed('apt-get', 'indextargets', '--format', '$(REPO_URI)', ...filter);
  return found.split('\n').filter(Boolean).slice(0, 1);
}

async function addDebian(root) {
  const debootstrap = [located('debootstrap'), '--variant=minbase', SUITE, root, ...(await mirror())];
  // With mounts of its own, an interrupted debootstrap leaves no /proc or /sys in the directory.
  await succeed('unshare', '--mount', ...debootstrap);
  for (const path of TRACES) rmSync(join(root, path), { recursive: true, force: true });
  await succeed('chroot', root, '/usr/sbin/useradd', '--uid', '1000', '--create-home', 'node');
}

async function addNode(root) {
  const downloads = temporaryDirectory();
  await succeed('npm', 'install', '--prefix', downloads, '--ignore-scripts', `${NODE_PACKAGE}@22`, 'npm@10');
  const [modules, local] = [join(downloads, 'node_modules'), join(root, 'usr/local')];
  cpSync(join(modules, NODE_PACKAGE, 'bin/node'), join(local, 'bin/node'));
  cpSync(join(modules, 'npm'), join(local, 'lib/node_modules/npm'), {
    recursive: true,
    verbatimSymlinks: true,
  });
  for (const name of ['npm', 'npx'])
    symlinkSync(`../lib/node_modules/npm/bin/${name}-cli.js`, join(local, 'bin', name));
}

/** The image appears only when it is whole. */
export async function makeStandIn() {
  const root = join(temporaryDirectory(), 'root');
  mkdirSync(root);
  await addDebian(root);
  await addNode(root);
  const container = await buildah('from', 'scratch');
  try {
    await buildah('add', container, root, '/');
    const path = 'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
    await buildah('config', '--env', path, container);
    await buildah('commit', '--format', 'docker', container, STAND_IN);
  } finally {
    await buildah('rm', container);
  }
}
