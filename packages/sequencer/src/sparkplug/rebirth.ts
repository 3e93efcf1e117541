import { Message } from '@seriatim/protocol';
import type { Logger } from '@seriatim/store';
import type { KeyEvent } from '../partition/partition.js';
import { encodeRebirth } from './payload.js';
import { commandTopic } from './topics.js';

interface KeyEventSource {
  onKeyEvent(listener: (destination: { name: string }, event: KeyEvent) => void): void;
}

/** Resolves with what became of each message. Only one that was not stored has a reason. */
type Publish = (messages: Message[]) => Promise<{ status: string; reason?: string }[]>;

async function askForRebirth(key: string, publish: Publish): Promise<void> {
  const topic = commandTopic(key);
  if (topic === undefined) throw new Error('the key is not GROUP/EDGE_NODE');
  // The specification demands this QoS and retain flag of every command.
  const command = Message.from({ topic, payload: encodeRebirth(Date.now()), qos: 0, retain: false });
  const [result] = await publish([command]);
  if (result?.status === 'refused') throw new Error(result.reason);
}

/**
 * Publishes the command for each `rebirth` event in this node's calls. The partitions limit the rate, and give each
 * event to one node. A command that fails is not repeated: by then the edge node may have been born again.
 */
export function publishRebirths(sequencer: KeyEventSource, publish: Publish, log: Logger): void {
  sequencer.onKeyEvent(({ name: destination }, { type, key = '' }) => {
    if (type !== 'rebirth') return;
    askForRebirth(key, publish).catch((error: Error) =>
      log.warn(
        { destination, key, cause: error.message },
        'could not ask a Sparkplug edge node for a rebirth',
      ),
    );
  });
}
