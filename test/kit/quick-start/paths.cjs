const { join } = require('node:path');

const ROOT = join(__dirname, '../../..');
const FOLDER = join(ROOT, 'node_modules/.cache/seriatim');
const BUNDLE = join(FOLDER, 'bundle.cjs');

module.exports = { ROOT, FOLDER, BUNDLE };
