// Builds the Dockerfile without a container engine or an image registry, and tries the result. See docs/deploying.md.
import { scoped } from '@seriatim/testkit';
import { Command } from 'commander';
import { buildImage, IMAGE } from './build.js';
import { checkImage } from './checks.js';
import { makeStandIn, STAND_IN } from './stand-in.js';
import { hasImage, STORE } from './tools.js';

const { build } = new Command('npm run test:image --')
  .description('Builds the Dockerfile with buildah on a stand-in base, and runs a node from the result.')
  .option('--no-build', 'check the image that was built last')
  .parse()
  .opts();

async function step(title, work) {
  console.log(`${title}...`);
  const start = performance.now();
  await scoped(work);
  console.log(`That took ${Math.round((performance.now() - start) / 1000)} s.`);
}

try {
  if (process.getuid?.() !== 0) throw new Error('This needs root on Debian, for debootstrap and chroot.');
  if (build) {
    if (!(await hasImage(STAND_IN))) await step(`Making the stand-in base, to keep in ${STORE}`, makeStandIn);
    await step('Building the Dockerfile', buildImage);
  } else if (!(await hasImage(IMAGE))) throw new Error('No image has been built. Leave out --no-build.');
  await step('Checking the image', checkImage);
} catch (error) {
  console.error(error instanceof Error && error.code !== 'ERR_ASSERTION' ? error.message : error);
  process.exitCode = 1;
}
