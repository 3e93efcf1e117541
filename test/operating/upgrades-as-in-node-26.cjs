// Preloaded, this makes an older Node.js treat a request with an Upgrade header as Node.js 26 does: the server's
// option `shouldUpgradeCallback` says whether it is an upgrade, and the body of one is not left on the socket.
const http = require('node:http');
const { createServer } = http;

http.createServer = (options, listener) => {
  const shouldUpgradeCallback = options?.shouldUpgradeCallback ?? (() => true);
  let latest;
  class IncomingMessage extends http.IncomingMessage {
    constructor(socket) {
      super(socket);
      latest = this;
    }
  }
  const server = createServer({ ...options, IncomingMessage }, listener);
  // An older Node.js takes a request for an upgrade whenever there is a listener for that.
  const { listenerCount } = server;
  server.listenerCount = (event) =>
    event === 'upgrade' && latest && !shouldUpgradeCallback(latest) ? 0 : listenerCount.call(server, event);
  const { emit } = server;
  server.emit = (event, ...args) => {
    if (event !== 'upgrade') return emit.call(server, event, ...args);
    const [request, socket, head] = args;
    return emit.call(
      server,
      event,
      request,
      socket,
      head.subarray(Number(request.headers['content-length'] ?? 0)),
    );
  };
  return server;
};
require('node:module').syncBuiltinESMExports();
