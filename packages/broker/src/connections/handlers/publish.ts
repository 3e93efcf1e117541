import { ProtocolError, type Publish } from '@seriatim/protocol';
import type { Client } from '../client.js';

export function handlePublish(
  { gate, inflow, services }: Client,
  packet: Publish,
): Promise<void> | undefined {
  services.traffic.publishesReceived++;
  try {
    inflow.submit(gate.pass(packet), packet.packetId);
    return undefined;
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    // What came before it is acknowledged first, or the client would send that again.
    return inflow.idle().then(() => Promise.reject(error));
  }
}
