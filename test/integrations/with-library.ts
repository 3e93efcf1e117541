// The client library against a test's nodes.
import { consume, createAdmin } from '@seriatim/client';
import { releaseLater } from '@seriatim/testkit/vitest';

export const urlOf = ({ port }) => `mqtt://127.0.0.1:${port}`;
export const adminOn = ({ httpPort }) => createAdmin({ url: `http://127.0.0.1:${httpPort}` });

export async function kept(opening) {
  const opened = await opening;
  releaseLater(() => opened.close());
  return opened;
}

export const consumerOn = (node, { name }, handler, options) =>
  kept(consume(name, handler, { url: urlOf(node), onError() {}, ...options }));

/** Publishes each payload to each key of a destination that is keyed by topic, or by its second level. */
export const publishTo = (destination, keys, ...payloads) =>
  adminOn(destination.node).publish(
    payloads.flatMap((payload) => keys.map((key) => ({ topic: destination.topic(String(key)), payload }))),
  );
