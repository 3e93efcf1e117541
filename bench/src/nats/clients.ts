// A key belongs to one bucket, and each bucket has a subject and a JetStream consumer of its own.
import { range, uniqueName } from '@seriatim/testkit';
import type { Client, Clients, Outbox, Publisher, Stage } from '../load/clients.js';
import { blankPayload, keyAt, numberAt, writeDigits, writePayload } from '../load/payload.js';
import { Template } from '../load/template.js';
import { checkAnswer, Wire } from './wire.js';

const BUCKET_DIGITS = 2;
const SUBJECT_PREFIX = 'bench.';

export const subjectOf = (bucket: number) =>
  `${SUBJECT_PREFIX}${String(bucket).padStart(BUCKET_DIGITS, '0')}`;

/** Where JetStream pushes a bucket's messages. */
export const deliverySubjectOf = (bucket: number) => `deliver.${bucket}`;

async function openPublisher(
  port: number,
  buckets: number,
  outbox: Outbox,
  stage: Stage,
): Promise<Publisher> {
  const inbox = uniqueName('inbox');
  const payload = blankPayload(stage.workload.payloadBytes);
  const line = `PUB ${subjectOf(0)} ${inbox} ${payload.length}\r\n`;
  const bucketAt = line.indexOf(SUBJECT_PREFIX) + SUBJECT_PREFIX.length;
  const template = new Template(Buffer.from(`${line}${payload}\r\n`), (bytes, start) => {
    outbox.advance();
    writeDigits(bytes, start + bucketAt, outbox.key % buckets, BUCKET_DIGITS);
    writePayload(bytes, start + line.length, outbox.key, outbox.number);
  });
  const wire = await new Wire(port, {
    message(_, head) {
      checkAnswer(head);
      outbox.acknowledged(1);
    },
    drained() {},
    fail: stage.fail,
  }).open([inbox]);
  return { send: (count) => template.write(wire.socket, count), close: () => wire.close() };
}

/** Reads its share of the buckets, and acknowledges the messages of one read in one write. */
function openConsumer(port: number, buckets: number, index: number, stage: Stage): Promise<Client> {
  let acknowledgements = '';
  const wire: Wire = new Wire(port, {
    message([, , , replySubject], head) {
      acknowledgements += `PUB ${replySubject} 0\r\n\r\n`;
      stage.received(keyAt(head, 0), numberAt(head, 0), index);
    },
    drained() {
      if (acknowledgements && !wire.socket.writableEnded) wire.socket.write(acknowledgements, 'latin1');
      acknowledgements = '';
    },
    fail: stage.fail,
  });
  const own = range(0, buckets - 1).filter((bucket) => bucket % stage.workload.consumers === index);
  return wire.open(own.map(deliverySubjectOf));
}

export const natsClients = (port: number, buckets: number): Clients => ({
  openPublisher: (outbox, stage) => openPublisher(port, buckets, outbox, stage),
  openConsumer: (index, stage) => openConsumer(port, buckets, index, stage),
});
