import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { COMMANDS } from './commands/index.js';

const { version } = createRequire(import.meta.url)('../package.json') as { version: string };

const EXIT_FAILED = 1;
const EXIT_USAGE = 2;

/** A mistyped flag is echoed, and its value may be a URL with a password. */
const withoutPasswords = (text: string) => text.replace(/:\/\/\S*@/g, '://***@');

function configure(command: Command): void {
  command.exitOverride().configureOutput({ outputError: (text, write) => write(withoutPasswords(text)) });
  for (const inner of command.commands) configure(inner);
}

/** Says in one line what the operator can mend. Anything else is a fault, and is thrown on. */
async function report(error: unknown): Promise<void> {
  const [{ ApiError }, { SetupError }, { withAdvice }, { UsageError }] = await Promise.all([
    import('@seriatim/client'),
    import('@seriatim/store'),
    import('./operate/api.js'),
    import('./operate/usage-error.js'),
  ]);
  if (!(error instanceof SetupError || error instanceof ApiError)) throw error;
  process.stderr.write(`${error instanceof ApiError ? withAdvice(error) : error.message}\n`);
  process.exitCode = error instanceof UsageError ? EXIT_USAGE : EXIT_FAILED;
}

export async function main(argv: string[]): Promise<void> {
  const program = new Command('seriatim')
    .description('A clustered MQTT broker that keeps messages in order by key')
    .version(version)
    .enablePositionalOptions()
    .addHelpText(
      'after',
      '\nExit codes: 0 done; 1 failed, refused or done only in part; 2 a mistake in the command.',
    );
  const named = argv.slice(2).find((word) => COMMANDS.some(({ name }) => name === word));
  for (const { name, description, load } of COMMANDS) {
    const command = new Command(name).description(description);
    program.addCommand(name === named ? (await load())(command) : command);
  }
  configure(program);
  // A reader such as `head` has had enough.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
  try {
    await program.parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
    else await report(error);
  }
}
