// Warnings about how a client consumes.
import { type Concern, excerpt } from '@seriatim/cluster';
import type { Feed } from '@seriatim/sequencer';
import { counted } from '@seriatim/settings';

const subjectOf = ({ destination, group }: Feed) =>
  destination.isShare ? `$share/${excerpt(destination.name)}` : `${destination.name}:${group}`;

const nameOf = (feed: Feed) =>
  feed.destination.isShare ? subjectOf(feed) : `the group ${feed.group} of ${feed.destination.name}`;

const seconds = (ms: number) => `${Number((ms / 1000).toFixed(ms < 10_000 ? 1 : 0))}s`;

const QOS_1 = 'Subscribe at QoS 1, and give the group minQos: 1 so that QoS 0 is refused.';

export const atQos0 = (feed: Feed): Concern => ({
  kind: 'qos-0',
  subject: subjectOf(feed),
  message: `A consumer of ${nameOf(feed)} subscribes at QoS 0. Its messages are settled as they are sent, so they can be lost or handled out of order.`,
  cure: QOS_1,
});

/** The consumer has gone, and may have taken a backlog with it. */
export const leftAtQos0 = (feed: Feed): Concern => ({
  kind: 'qos-0',
  subject: subjectOf(feed),
  message: `A consumer of ${nameOf(feed)} took messages at QoS 0 and left. Any that it had not handled are lost.`,
  cure: QOS_1,
  isCured: () => feed.settings.minQos === 1,
});

const PLAIN = "It is an ordinary shared subscription, without a destination's order.";

export const notTheGroup = (filter: string, feed: Feed): Concern => ({
  kind: 'not-the-group',
  subject: excerpt(filter),
  message: `${excerpt(filter)} does not join ${nameOf(feed)}. ${PLAIN}`,
  cure: `Subscribe to ${feed.subscription}`,
});

export const noSuchGroup = (filter: string): Concern => ({
  kind: 'not-the-group',
  subject: excerpt(filter),
  message: `${excerpt(filter)} is spelt like $share/DESTINATION:GROUP/FILTER, but joins no group. ${PLAIN}`,
  cure: 'Correct the names, or create that destination and group. If no group is meant, use a name without a colon.',
});

/** A subscription that was granted, and would now be refused over this obstacle. */
export const shutOut = (filter: string, obstacle: string): Concern => ({
  kind: 'shut-out',
  subject: excerpt(filter),
  message: `${excerpt(filter)} gets nothing since its destination was changed: ${obstacle}`,
  cure: "Change the consumer to suit the group, or change the destination's settings back.",
});

interface Window {
  deliveries: number;
  neededMs: number;
  keepAliveMs: number;
  /** The client set its size, so the group's `prefetch` does not apply. */
  isStated: boolean;
}

/** A window should take a third of the keep-alive at most: some clients wait only half of it for a ping's answer. */
const SAFE_SHARE = 1 / 3;

export function lostBehindWindow(
  feed: Feed,
  { deliveries, neededMs, keepAliveMs, isStated }: Window,
): Concern {
  const { prefetch } = feed.settings;
  const fitting = Math.max(1, Math.floor((deliveries * keepAliveMs * SAFE_SHARE) / neededMs));
  const isPrefetch = !isStated && !feed.destination.isShare;
  const smaller = isPrefetch
    ? `Give the group prefetch: ${fitting}`
    : `Connect with MQTT 5 and a Receive Maximum of ${fitting}`;
  const longer = `the client a keep-alive of ${Math.ceil(neededMs / SAFE_SHARE / 1000)}s or more`;
  return {
    kind: 'window',
    subject: subjectOf(feed),
    message:
      `A consumer of ${nameOf(feed)} was lost with ${counted(deliveries, 'unsettled message')}, about ${seconds(neededMs)} of work, ` +
      `and a keep-alive of ${seconds(keepAliveMs)}. A client that reads nothing while it works misses its pings, and its jobs run twice.`,
    cure:
      deliveries > 1 ? `${smaller}, or give ${longer}.` : `Give ${longer}, or work outside its network loop.`,
    isCured: () => isPrefetch && feed.settings.prefetch < prefetch,
  };
}
