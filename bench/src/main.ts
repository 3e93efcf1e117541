// This process is the load. Every broker runs in processes of its own.
import { scoped } from '@seriatim/testkit';
import type { Broker } from './brokers/broker.js';
import { FAILOVER_KEYS, measureFailover, NODE_TIMEOUT_SECONDS } from './failover.js';
import { measureInterleaved } from './measure.js';
import { readOptions, USAGE } from './options.js';
import { describeLoad, describeResults } from './report.js';

async function main(): Promise<void> {
  const options = readOptions(process.argv.slice(2));
  if (options.help) return console.log(USAGE);
  const { load, warmUp, repeats } = options;
  console.log(describeLoad(load, warmUp, repeats));

  await scoped(async () => {
    const short = { ...load, messages: warmUp };
    const brokers: Broker[] = [];
    for (const start of options.brokers) {
      const broker = await start(short);
      console.log(`${broker.name.padEnd(9)} ${broker.setup}`);
      brokers.push(broker);
    }
    await measureInterleaved(brokers, short, 1);
    console.log(`\n${describeResults(await measureInterleaved(brokers, load, repeats))}`);
  });

  if (options.failover) {
    const seconds = await scoped(measureFailover);
    console.log(
      `\nFailover: ${FAILOVER_KEYS} keys flowed again ${seconds.toFixed(2)} s after SIGKILL of their consumer's node`,
      `(node timeout ${NODE_TIMEOUT_SECONDS} s, target ${NODE_TIMEOUT_SECONDS + 1} s)`,
    );
  }
}

await main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
});
