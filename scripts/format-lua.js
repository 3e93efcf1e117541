// Checks that every Lua file is formatted as StyLua would format it. With --write, formats it.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Config, formatCode, IndentType, OutputVerification } from '@johnnymorganz/stylua';

function format(source) {
  const config = Config.new();
  config.indent_type = IndentType.Spaces;
  config.indent_width = 2;
  config.column_width = 110;
  return formatCode(source, config, undefined, OutputVerification.Full);
}

const packages = fileURLToPath(new URL('../packages', import.meta.url));
const files = readdirSync(packages, { recursive: true })
  .filter((name) => name.endsWith('.lua') && !name.includes('node_modules'))
  .map((name) => join(packages, name));

for (const file of files) {
  const source = readFileSync(file, 'utf8');
  const formatted = format(source);
  if (formatted === source) continue;
  if (process.argv.includes('--write')) {
    writeFileSync(file, formatted);
  } else {
    console.error(`${file} is not formatted. Run: npm run format`);
    process.exitCode = 1;
  }
}
