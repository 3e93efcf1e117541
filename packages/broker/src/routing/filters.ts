import { filterProblem, hasWildcard } from '@seriatim/protocol';

/** The first level of a filter that joins a destination's group. */
export const GROUPS = '$destination';

/** What a subscription's filter asks for. */
export type Target =
  | { kind: 'topics'; filter: string }
  /** `share` is `GROUP/FILTER`. */
  | { kind: 'share'; share: string; filter: string }
  /** It has a `filter` if it is spelt `$share/DESTINATION:GROUP/FILTER`. */
  | { kind: 'group'; destination: string; group: string; filter?: string }
  | { kind: 'invalid'; problem: string };

const SHARE = '$share/';

/** EMQX's `$queue/FILTER` is short for `$share/$queue/FILTER`. A subscription is stored in the long spelling. */
export function spellOut(text: string): string {
  return text.startsWith('$queue/') ? SHARE + text : text;
}

export function parseFilter(text: string): Target {
  const problem = filterProblem(text);
  if (problem) return { kind: 'invalid', problem: `the filter ${problem}` };
  if (text.startsWith(SHARE)) {
    const share = text.slice(SHARE.length);
    const divide = share.indexOf('/');
    const filter = share.slice(divide + 1);
    // [MQTT-4.8.2-1], [MQTT-4.8.2-2]
    return divide < 1 || filter === '' || hasWildcard(share.slice(0, divide))
      ? { kind: 'invalid', problem: 'a shared subscription is $share/GROUP/FILTER' }
      : { kind: 'share', share, filter };
  }
  const [first, destination, group = 'default', ...rest] = text.split('/');
  if (first !== GROUPS) return { kind: 'topics', filter: text };
  return destination === undefined || rest.length > 0 || hasWildcard(text)
    ? { kind: 'invalid', problem: 'a group is $destination/DESTINATION or $destination/DESTINATION/GROUP' }
    : { kind: 'group', destination, group };
}

/** The group that a share's name would mean, if it is of the form `DESTINATION:GROUP`. */
export function groupNamedBy(target: Target): Extract<Target, { kind: 'group' }> | undefined {
  const names = target.kind === 'share' && /^([^/:]+):([^/:]+)\//.exec(target.share);
  return names
    ? { kind: 'group', destination: names[1] as string, group: names[2] as string, filter: target.filter }
    : undefined;
}

/** What a stored subscription asks for. */
export function targetOf({ filter, namesGroup }: { filter: string; namesGroup?: true }): Target {
  const target = parseFilter(filter);
  return (namesGroup && groupNamedBy(target)) || target;
}

export function hasMoreLevels(topic: string, most: number): boolean {
  return topic.length >= most && topic.split('/', most + 1).length > most;
}

/** Whether it is where a bridge from Mosquitto says that it is connected. That is an ordinary retained message. */
export function isBridgeState(topic: string): boolean {
  return /^\$SYS\/broker\/connection\/[^/]*\/state$/.test(topic);
}

/** EMQX would publish such a message later, on the rest of its topic. Here it would reach nobody. */
export function asksForDelay(topic: string): boolean {
  return /^\$delayed\/\d+\//.test(topic);
}

/** Whether a topic belongs to the broker, so that no client may publish on it. */
export function isReserved(topic: string): boolean {
  return (
    topic.startsWith('$') &&
    (/^\$(SYS|share|destination|ack|nack|extend)(\/|$)/.test(topic) || asksForDelay(topic)) &&
    !isBridgeState(topic)
  );
}
