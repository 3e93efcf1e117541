import { once } from 'node:events';
import { type ClientHttp2Session, connect } from 'node:http2';
import { createConnection } from 'node:net';
import { createInterface } from 'node:readline';
import { releaseLater, within } from '@seriatim/testkit';
import type { Client, Clients, Outbox, Publisher, Stage } from '../load/clients.js';
import { blankPayload, writePayload } from '../load/payload.js';

const ACCEPTED = 202;

function post(session: ClientHttp2Session, key: number, payload: Buffer): Promise<void> {
  const headers = {
    ':method': 'POST',
    ':path': `/restate/send/Keys/${key}/handle`,
    'content-type': 'application/json',
  };
  return new Promise((resolve, reject) => {
    session
      .request(headers)
      .on('error', reject)
      .on('response', ({ ':status': status }) =>
        status === ACCEPTED ? resolve() : reject(new Error(`Restate answered a message with ${status}`)),
      )
      .end(payload)
      .resume();
  });
}

/** Requests that are under way together may arrive in any order, so a key's next waits until its last is accepted. */
async function openPublisher(port: number, outbox: Outbox, { workload, fail }: Stage): Promise<Publisher> {
  const session = connect(`http://127.0.0.1:${port}`).on('error', fail);
  releaseLater(async () => session.destroy());
  await once(session, 'connect');
  const blank = blankPayload(workload.payloadBytes);
  const latest = new Map<number, Promise<void>>();

  async function sendNext(): Promise<void> {
    outbox.advance();
    const { key, number } = outbox;
    const payload = Buffer.from(blank);
    writePayload(payload, 0, key, number);
    const accepted = Promise.resolve(latest.get(key)).then(() => post(session, key, payload));
    latest.set(key, accepted);
    await accepted;
    outbox.acknowledged(1);
  }

  return {
    send(count) {
      for (let sent = 0; sent < count; sent++) sendNext().catch(fail);
    },
    close: async () => session.close(),
  };
}

/** Reads what peers/restate/service.js has handled. Its first line is empty, and says that it is ready. */
async function openReports(port: number, stage: Stage): Promise<Client> {
  const socket = createConnection({ host: '127.0.0.1', port });
  releaseLater(async () => socket.destroy());
  const lines = createInterface({ input: socket }).on('error', stage.fail);
  await within(once(lines, 'line'), () => "Restate's service to greet");
  lines.on('line', (line) => {
    const [key, number] = line.split(' ');
    stage.received(Number(key), Number(number), 0);
  });
  return { close: async () => void (await once(socket.end(), 'close')) };
}

/** Restate calls one service for any number of keys at once, so that service stands for all the consumers. */
export const restateClients = (ingressPort: number, reportPort: number): Clients => ({
  openPublisher: (outbox, stage) => openPublisher(ingressPort, outbox, stage),
  openConsumer: async (index, stage) => (index === 0 ? openReports(reportPort, stage) : { async close() {} }),
});
