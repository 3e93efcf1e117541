// Builds the checkout's Dockerfile on the stand-in, with the registry that npm uses on this machine.
import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { temporaryDirectory } from '@seriatim/testkit';
import { STAND_IN } from './stand-in.js';
import { buildah, hasImage, ISOLATION, succeed } from './tools.js';

export const IMAGE = 'localhost/seriatim';
export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

const AUTHORITIES = '/run/npm-authorities.pem';

/** npm's registry and the authorities that it trusts, as mounts, which no layer keeps. Logins are not passed on. */
async function npmMounts() {
  const directory = temporaryDirectory();
  const [npmrc, authorities] = [join(directory, 'npmrc'), join(directory, 'authorities.pem')];
  const lines = [`registry=${await succeed('npm', 'config', 'get', 'registry')}`];
  const mounts = ['--volume', `${npmrc}:/root/.npmrc:ro`];
  const configured = await succeed('npm', 'config', 'get', 'cafile');
  const cafile = configured === 'null' ? process.env.NODE_EXTRA_CA_CERTS : configured;
  if (cafile) {
    copyFileSync(cafile, authorities);
    lines.push(`cafile=${AUTHORITIES}`);
    mounts.push('--volume', `${authorities}:${AUTHORITIES}:ro`);
  }
  writeFileSync(npmrc, `${lines.join('\n')}\n`);
  return mounts;
}

export async function buildImage() {
  // Each container and image is a full copy, so those of earlier runs must not pile up.
  await buildah('rm', '--all');
  if (await hasImage(IMAGE)) await buildah('rmi', IMAGE);
  await buildah(
    'build',
    ...ISOLATION,
    // The default format, OCI, has no health checks.
    ...['--format', 'docker'],
    ...['--pull-never', '--build-arg', `BASE=${STAND_IN}`],
    ...(await npmMounts()),
    ...['--tag', IMAGE, CHECKOUT],
  );
}
