// Checks that every Lua file is formatted as StyLua would format it. With --write, formats it.
import { readFileSync, writeFileSync } from 'node:fs';
import { Config, formatCode, IndentType, OutputVerification } from '@johnnymorganz/stylua';
import { luaFiles } from './lua-files.js';

function format(source) {
  const config = Config.new();
  config.indent_type = IndentType.Spaces;
  config.indent_width = 2;
  config.column_width = 110;
  return formatCode(source, config, undefined, OutputVerification.Full);
}

for (const file of luaFiles) {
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
