import { createConnection, type Socket } from 'node:net';
import { releaseLater } from '@seriatim/testkit';

/** Every socket reads into this, so that a read allocates nothing. */
const READ_BUFFER = Buffer.allocUnsafe(256 * 1024);

/** Connects to a port of loopback. A chunk is overwritten once `onChunk` returns. A close counts as an error. */
export function openSocket(
  port: number,
  onChunk: (chunk: Buffer) => void,
  onError: (error: unknown) => void,
): Socket {
  const callback = (length: number) => {
    try {
      onChunk(READ_BUFFER.subarray(0, length));
    } catch (error) {
      onError(error);
    }
    return true;
  };
  const onread = { buffer: READ_BUFFER, callback };
  const socket = createConnection({ host: '127.0.0.1', port, noDelay: true, onread });
  releaseLater(async () => socket.destroy());
  return socket.on('error', onError).on('close', () => onError(new Error('The broker closed a connection')));
}
