import { runCommand } from './command.js';
import { TARGETS } from './targets/index.js';

process.exitCode = runCommand(process.argv.slice(2), TARGETS, console);
