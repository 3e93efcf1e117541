// Aedes with its Redis packages, on a free port of loopback. The argument is Redis's port.
import { createServer } from 'node:net';
import { Aedes } from 'aedes';
import persistence from 'aedes-persistence-redis';
import emitter from 'mqemitter-redis';

const redis = { host: '127.0.0.1', port: Number(process.argv[2]) };
const aedes = await Aedes.createBroker({
  mq: emitter(redis),
  persistence: persistence(redis),
  concurrency: 10_000,
});
const server = createServer({ noDelay: true }, aedes.handle);
server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}`));
