import { BRIDGE_STATES } from '@seriatim/broker';
import {
  DELAY_BOUNDS_MS,
  type Destination,
  type GroupStats,
  type Survey,
  surveyStats,
  TOTALS,
} from '@seriatim/sequencer';
import { StoreUnavailable } from '@seriatim/store';
import { Counter, collectDefaultMetrics, Gauge, type Metric, Registry } from 'prom-client';
import type { Backend, CurrentBackend } from './http/backend.js';

/** Destinations that a scrape reads at once, so that it never crowds out traffic. */
const READS_AT_ONCE = 8;

const TOTAL_HELP: Record<(typeof TOTALS)[number], string> = {
  accepted: 'Messages taken into the backlog',
  settled: 'Deliveries settled',
  redelivered: 'Deliveries handed back',
  duplicates: 'Duplicates dropped',
  conflicts: 'Messages whose number was used for other content',
  restarts: 'Times that a key started again with a new sequence',
  timeouts: 'Gaps that timed out',
  skipped: 'Gaps skipped',
  late: 'Messages whose turn had passed',
  invalid: 'Messages with a bad key or number',
  voided: 'Void messages',
  filtered: 'Messages that no group wanted',
  discarded: 'Late messages discarded by onLate',
  refused: 'Publishes refused for lack of room',
  dropped: 'QoS 0 messages and conflicts dropped for lack of room',
  deadLettered: 'Dead letters made',
  redriven: 'Dead letters redriven',
  purged: 'Dead letters purged',
  handedOver: 'Messages handed over to their next destination',
};

const snakeCase = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

type Labels = Record<string, string>;

/** The figures of one scrape. Labels are destinations, groups and states, and never keys, topics or clients. */
class Scrape {
  readonly registry = new Registry();

  gauge(name: string, help: string, labels: Labels, value: number): void {
    (this.metric(Gauge, `seriatim_${name}`, help, labels) as Gauge).set(labels, value);
  }

  counter(name: string, help: string, labels: Labels, value: number): void {
    (this.metric(Counter, `seriatim_${snakeCase(name)}_total`, help, labels) as Counter).inc(labels, value);
  }

  private metric(Kind: typeof Gauge | typeof Counter, name: string, help: string, labels: Labels): Metric {
    return (
      this.registry.getSingleMetric(name) ??
      new Kind({ name, help, labelNames: Object.keys(labels), registers: [this.registry] })
    );
  }
}

function addWorkload(scrape: Scrape, labels: Labels, stats: GroupStats): void {
  const { inFlight, paused, delayMs, performanceIndex, share, routed = {} } = stats;
  const gauges: [name: string, help: string, value: number | undefined][] = [
    ['in_flight', "Keys that the group's consumers have", inFlight],
    ['paused', 'Whether an operator has paused the group', Number(paused)],
    ['delay_seconds', 'Lately, from being accepted to being settled', delayMs && delayMs / 1000],
    ['performance_index', "The group's delay over its goal", performanceIndex],
    ['budget_share', 'How much of its budget the group may use', share],
  ];
  for (const [name, help, value] of gauges)
    if (value !== undefined) scrape.gauge(`group_${name}`, help, labels, value);
  for (const [to, count] of Object.entries(routed))
    scrape.counter('group_routed', 'Messages sent on by a route', { ...labels, to }, count);
}

function addHistory(scrape: Scrape, labels: Labels, history: NonNullable<Survey['history']>): void {
  const { bytes, messages, oldestAt = Date.now(), givenUpBytes } = history;
  const reachMs = Math.max(0, Date.now() - oldestAt);
  scrape.gauge('history_bytes', 'The size of the history', labels, bytes);
  scrape.gauge('history_messages', 'Messages in the history', labels, messages);
  scrape.gauge('history_reach_seconds', 'How far back the history reaches', labels, reachMs / 1000);
  scrape.counter('history_given_up_bytes', 'History deleted because Redis was full', labels, givenUpBytes);
}

function addReplay(scrape: Scrape, labels: Labels, replay: NonNullable<GroupStats['replay']>): void {
  const { state, total, stillWaiting, replayed, isOvertaken } = replay;
  const gauges: [name: string, help: string, value: number][] = [
    ['running', "Whether the group's last replay is running", Number(state === 'running')],
    ['messages', 'Messages that the replay is to give again', Math.max(total - stillWaiting, replayed)],
    ['done_messages', 'Those of them that the group is done with', replayed],
    ['overtaken', 'Whether the history lost messages before the replay reached them', Number(isOvertaken)],
  ];
  for (const [name, help, value] of gauges) scrape.gauge(`group_replay_${name}`, help, labels, value);
}

function addDestination(scrape: Scrape, { name, feeds }: Destination, stats: Survey): void {
  const labels = { destination: name };
  scrape.gauge(
    'faulty_partitions',
    'Partitions that are faulty, or do not answer',
    labels,
    stats.faults.length,
  );
  // A part of a total would look like a counter that was reset.
  if (stats.faults.some(({ isUnread }) => isUnread)) return;
  scrape.gauge('backlog_messages', 'Messages that some group has yet to settle', labels, stats.messages);
  scrape.gauge('backlog_bytes', 'Their bytes', labels, stats.bytes);
  scrape.gauge('held_messages', 'Those of them that are not yet released', labels, stats.held);
  scrape.gauge(
    'handing_over_messages',
    'Those that wait for their next destination',
    labels,
    stats.handingOver,
  );
  scrape.gauge('oldest_message_age_seconds', 'The age of the oldest of them', labels, stats.oldestMs / 1000);
  scrape.gauge('dead_letters', 'Dead letters', labels, stats.deadLetters);
  scrape.gauge('dead_letter_bytes', 'The bytes of the dead letters', labels, stats.deadLetterBytes);
  for (const [state, count] of Object.entries(stats.keys))
    scrape.gauge('keys', 'Keys by state', { ...labels, state }, count);
  for (const total of TOTALS) scrape.counter(total, TOTAL_HELP[total], labels, stats[total]);
  if (stats.history) addHistory(scrape, labels, stats.history);
  for (const [group, figures] of Object.entries(stats.groups)) {
    const { backlog, oldestMs } = figures;
    const own = { ...labels, group };
    addWorkload(scrape, own, figures);
    if (figures.replay) addReplay(scrape, own, figures.replay);
    scrape.gauge(
      'group_backlog_messages',
      'Released messages that the group has yet to settle',
      own,
      backlog,
    );
    scrape.gauge('group_oldest_message_age_seconds', 'The age of the oldest of them', own, oldestMs / 1000);
    scrape.gauge(
      'node_consumers',
      "The group's consumers on this node",
      own,
      feeds.get(group)?.consumerCount ?? 0,
    );
  }
}

function addBridges(scrape: Scrape, bridges: Backend['bridges']): void {
  for (const { name: bridge, state: current, warnings } of bridges.describe()) {
    for (const state of BRIDGE_STATES)
      scrape.gauge('bridge_state', "1 for the bridge's state", { bridge, state }, Number(state === current));
    scrape.gauge('bridge_warnings', 'Warnings that the bridge shows', { bridge }, warnings.length);
  }
  for (const [bridge, { received, skipped }] of bridges.own) {
    scrape.counter('node_bridge_received', 'Messages that the bridge has published', { bridge }, received);
    scrape.counter('node_bridge_skipped', 'Messages that the bridge could not publish', { bridge }, skipped);
  }
}

/** The feeds count into their own buckets, which is cheaper on the hot path than prom-client's. */
function delayHistogram(destinations: Destination[]): Metric {
  const name = 'seriatim_node_delivery_delay_seconds';
  const values = destinations.flatMap(({ name: destination, feeds }) =>
    [...feeds].flatMap(([group, { delays }]) => {
      const labels = { destination, group };
      let total = 0;
      const buckets = delays.counts.map((count, index) => {
        total += count;
        const bound = DELAY_BOUNDS_MS[index];
        return {
          metricName: `${name}_bucket`,
          labels: { ...labels, le: bound === undefined ? '+Inf' : bound / 1000 },
          value: total,
        };
      });
      const sum = { metricName: `${name}_sum`, labels, value: delays.sumMs / 1000 };
      return [...buckets, sum, { metricName: `${name}_count`, labels, value: total }];
    }),
  );
  const description = {
    name,
    help: 'From being accepted to being first delivered by this node',
    type: 'histogram',
  };
  return { ...description, get: () => ({ ...description, values }) } as unknown as Metric;
}

async function addBackend(scrape: Scrape, { cluster, catalog, gateway, bridges }: Backend): Promise<void> {
  cluster.assertReady();
  const { clients = 0, ...traffic } = cluster.membership.report();
  scrape.gauge(
    'nodes',
    'Nodes that hold a lease',
    {},
    cluster.membership.members.filter(({ dead }) => !dead).length,
  );
  scrape.gauge('node_clients', 'Clients connected to this node', {}, clients);
  scrape.gauge(
    'node_cached_topics',
    'Topics whose exact subscriptions this node holds',
    {},
    cluster.changes.replica.shelfCount,
  );
  scrape.gauge(
    'node_weight',
    "This node's share of new clients, from 0 to 64",
    {},
    cluster.membership.ownWeight,
  );
  for (const { name, settings, moves } of await catalog.budgets.list()) {
    scrape.gauge(
      'budget_size',
      'What the groups of a budget may have in flight',
      { budget: name },
      settings.size,
    );
    scrape.counter('budget_moves', 'Moves of a budget between its groups', { budget: name }, moves);
  }
  for (const [name, count] of Object.entries(traffic))
    scrape.counter(`node_${name}`, 'MQTT traffic since this node last joined', {}, count);
  addBridges(scrape, bridges);
  if (gateway) {
    scrape.gauge('node_sn_clients', 'MQTT-SN clients that are active or awake', {}, gateway.clientCount);
    for (const { name, meaning, count } of gateway.counts)
      scrape.counter(`node_sn_${name}`, meaning, {}, count);
  }
  const destinations = await catalog.list();
  for (let from = 0; from < destinations.length; from += READS_AT_ONCE) {
    const lot = destinations.slice(from, from + READS_AT_ONCE);
    await Promise.all(
      lot.map(async (destination) => addDestination(scrape, destination, await surveyStats(destination))),
    );
  }
  scrape.gauge(
    'faulty_slots',
    'Slots of any kind that are faulty, or do not answer',
    {},
    cluster.membership.faults.size,
  );
  scrape.registry.registerMetric(delayHistogram(destinations));
}

/** Gives a function that writes the metrics in Prometheus's text format. */
export function metricsOf(backend: CurrentBackend): () => Promise<string> {
  let processMetrics: Registry | undefined;
  return async () => {
    // They run timers, so they start only once somebody scrapes.
    if (!processMetrics) {
      processMetrics = new Registry();
      collectDefaultMetrics({ register: processMetrics });
    }
    let scrape = new Scrape();
    let isReady = 1;
    try {
      await addBackend(scrape, backend());
    } catch (error) {
      if (!(error instanceof StoreUnavailable)) throw error;
      [scrape, isReady] = [new Scrape(), 0];
    }
    scrape.gauge('node_ready', 'Whether this node can reach Redis and serve', {}, isReady);
    return Registry.merge([scrape.registry, processMetrics]).metrics();
  };
}
