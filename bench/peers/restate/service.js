// Restate's consumer: a virtual object for each key. It prints two ports of loopback. Restate calls the
// first. On the second, it tells the load of each message that it handles, in a line such as "KEY NUMBER".
import { once } from 'node:events';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer } from 'node:net';
import { createEndpointHandler, object } from '@restatedev/restate-sdk';

let load;

const keys = object({
  name: 'Keys',
  handlers: {
    async handle(_context, { key, n }) {
      // The lines of one turn of the event loop go in one write.
      if (!load.writableCorked) {
        load.cork();
        setImmediate(() => load.uncork());
      }
      load.write(`${key} ${n}\n`);
    },
  },
  // Seriatim keeps nothing of a settled message either.
  options: { journalRetention: 0, idempotencyRetention: 0 },
});

const servers = [
  createHttp2Server(createEndpointHandler({ services: [keys] })),
  createServer({ noDelay: true }, (socket) => {
    load = socket.resume();
    load.write('\n');
  }),
];
await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
console.log(`ports ${servers.map((server) => server.address().port).join(' ')}`);
