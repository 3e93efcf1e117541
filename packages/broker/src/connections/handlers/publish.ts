import { ProtocolError, type Publish } from '@seriatim/protocol';
import type { Traffic } from '../../statistics/traffic.js';
import type { Gate } from '../inbound/gate.js';
import type { Inflow } from '../inbound/inflow.js';

interface PublishClient {
  readonly gate: Gate;
  readonly inflow: Pick<Inflow, 'submit' | 'idle'>;
}

export function handlePublish(
  { gate, inflow }: PublishClient,
  traffic: Traffic,
  packet: Publish,
): Promise<void> | undefined {
  traffic.publishesReceived++;
  try {
    inflow.submit(gate.pass(packet), packet.packetId);
    return undefined;
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    // What came before it is acknowledged first, or the client would send that again.
    return inflow.idle().then(() => Promise.reject(error));
  }
}
