import { PacketReader, ProtocolError } from '../src/index.js';
import { connectBytes } from './bytes.js';

export const MAX_PACKET_BYTES = 1024 * 1024;

/** Fixed so that a run repeats. fast-check prints it on failure; set TEST_SEED to try another. */
export const seed = Number(process.env.TEST_SEED ?? 1883);

export function readerAfter(version, maxPacketBytes = MAX_PACKET_BYTES) {
  const reader = new PacketReader(maxPacketBytes);
  if (version !== 'first') {
    reader.push(connectBytes(version));
    reader.next();
  }
  return reader;
}

export function fieldsOf({ topic, payload, qos, retain, properties, expirySeconds }) {
  return { topic, payload, qos, retain, properties, expirySeconds };
}

/** A packet as plain data. */
export function meaningOf(packet) {
  if (packet.message) return { ...packet, message: fieldsOf(packet.message) };
  if (packet.will) return { ...packet, will: { ...packet.will, message: fieldsOf(packet.will.message) } };
  return packet;
}

/** Feeds chunks to a reader. Anything thrown but a ProtocolError fails the test. */
export function readAll(reader, chunks) {
  const packets = [];
  try {
    for (const chunk of chunks) {
      reader.push(chunk);
      for (let packet = reader.next(); packet; packet = reader.next()) packets.push(meaningOf(packet));
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    return { packets, refusal: { reasonCode: error.reasonCode, message: error.message } };
  }
  return { packets, refusal: undefined };
}

/** Cuts a stream into chunks of these sizes, in rotation. */
export function split(stream, sizes) {
  const chunks = [];
  for (let at = 0; at < stream.length; at += chunks.at(-1).length) {
    chunks.push(stream.subarray(at, at + sizes[chunks.length % sizes.length]));
  }
  return chunks;
}
