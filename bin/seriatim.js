#!/usr/bin/env node
import '../scripts/check-node.js';

async function launch() {
  const { main } = await import('../dist/cli/dist/index.js').catch((error) => {
    if (error.code !== 'ERR_MODULE_NOT_FOUND') throw error;
    console.error(`Seriatim is not built. Run "npm ci" first. (${error.message})`);
    process.exit(1);
  });
  await main(process.argv);
}

launch();
