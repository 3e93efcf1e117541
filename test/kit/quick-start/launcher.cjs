// Does what bin/seriatim.js does, from the file that bundle.js makes. The first node that stops cleanly
// saves the code that V8 compiled for it, and later processes start from that.
const { readFileSync, renameSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { Script } = require('node:vm');
const { BUNDLE, FOLDER } = require('./paths.cjs');

const source = readFileSync(BUNDLE, 'utf8');
// V8 checks only the length of the source, so the name says which bundle the code belongs to.
const compiled = join(FOLDER, `${source.slice('// '.length, source.indexOf('\n'))}.compiled`);

function readCompiled() {
  try {
    return readFileSync(compiled);
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}

const cachedData = readCompiled();
const script = new Script(`(function (exports, require, __filename, __dirname) {${source}\n})`, {
  filename: BUNDLE,
  cachedData,
});
if (!cachedData && process.argv.includes('--node-id')) {
  process.once('exit', (code) => {
    if (code !== 0) return;
    const draft = `${compiled}.${process.pid}`;
    writeFileSync(draft, script.createCachedData());
    renameSync(draft, compiled);
  });
}

const command = {};
script.runInThisContext()(command, require, BUNDLE, FOLDER);
command.main(process.argv);
