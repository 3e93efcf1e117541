import { seriatim, type TestNode } from './node.js';

/** Runs one of the operator's commands against a node, and gives its exit code and what it printed. */
export async function command({ httpPort, port }: TestNode, ...args: string[]) {
  const program = seriatim(args, {
    SERIATIM_URL: `http://127.0.0.1:${httpPort}`,
    SERIATIM_MQTT_URL: `mqtt://127.0.0.1:${port}`,
  });
  const { code } = await program.exited;
  return { code, out: program.stdout.join('\n'), err: program.stderr.join('\n') };
}
