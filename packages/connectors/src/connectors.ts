import type { Cluster } from '@seriatim/cluster';
import {
  connectorOf,
  type DestinationSettings,
  type Feed,
  type GroupSettings,
  Refusal,
  type Sequencer,
} from '@seriatim/sequencer';
import { type Credentials, connectPatiently, parseAddress } from '@seriatim/store';
import { Connector } from './connector.js';
import { isHostAllowed } from './hosts.js';
import { JobQueue } from './job-queue.js';
import type { ConnectorSettings } from './settings.js';
import type { Target } from './target.js';
import { Webhook } from './webhook.js';

/** Runs a connector for each group that has one, in step with the change log. */
export class Connectors {
  /** With the settings that each was started by, as JSON. One that this node may not run has no connector. */
  private readonly current = new Map<Feed, { settings: string; connector?: Connector }>();
  private readonly draining = new Map<Connector, Promise<unknown>>();
  private isRunning = false;
  private bullmqCredentials: Credentials = {};

  constructor(
    private readonly cluster: Cluster,
    private readonly sequencer: Sequencer,
    private readonly settings: ConnectorSettings,
  ) {
    sequencer.onChange(() => this.refresh());
    cluster.lease.onEnd(() => this.abort());
  }

  /** Refuses a destination whose connectors this node could not run. */
  vet({ groups }: DestinationSettings): void {
    for (const [name, group] of Object.entries(groups)) {
      const obstacle = this.obstacleTo(group);
      if (obstacle) throw new Refusal('invalid', `groups.${name}.${connectorOf(group)}: ${obstacle}`);
    }
  }

  /** The credentials are those for `bullmqRedis`. */
  start(bullmqCredentials: Credentials): void {
    this.bullmqCredentials = bullmqCredentials;
    this.isRunning = this.cluster.lease.held;
    this.refresh();
  }

  /** Lets deliveries finish for up to `withinMs`, and hands back the rest. */
  async drain(withinMs: number): Promise<void> {
    this.isRunning = false;
    this.refresh();
    const timer = setTimeout(() => this.abort(), withinMs);
    await Promise.all(this.draining.values());
    clearTimeout(timer);
  }

  private abort(): void {
    this.isRunning = false;
    this.refresh();
    for (const connector of this.draining.keys()) connector.abort();
  }

  private refresh(): void {
    const wanted = new Map<Feed, string>();
    for (const { feeds } of this.isRunning ? this.sequencer.destinations.values() : []) {
      for (const feed of feeds.values()) {
        const { webhook, bullmq } = feed.settings;
        if (connectorOf(feed.settings)) wanted.set(feed, JSON.stringify({ webhook, bullmq }));
      }
    }
    for (const [feed, { settings, connector }] of this.current) {
      if (wanted.get(feed) === settings) continue;
      this.current.delete(feed);
      if (!connector) continue;
      this.draining.set(
        connector,
        connector.drain().then(() => this.draining.delete(connector)),
      );
    }
    // What one has is finished first, unless it no longer goes anywhere.
    for (const connector of this.draining.keys())
      if (this.isRunning && !wanted.has(connector.feed)) connector.abort();
    for (const [feed, settings] of wanted)
      if (!this.current.has(feed)) this.current.set(feed, { settings, connector: this.run(feed) });
  }

  private run(feed: Feed): Connector | undefined {
    const cause = this.obstacleTo(feed.settings);
    if (!cause) return new Connector(feed, this.targetOf(feed.settings));
    this.cluster.log.warn(
      { destination: feed.destination.name, group: feed.group, cause },
      'this node cannot run a connector',
    );
    return undefined;
  }

  private obstacleTo({ webhook, bullmq }: GroupSettings): string | undefined {
    const { webhookHosts, webhookSecret, bullmqRedis } = this.settings;
    if (bullmq) {
      const isCluster = bullmqRedis
        ? parseAddress(bullmqRedis).kind === 'cluster'
        : this.cluster.store.isCluster;
      const hasTag = /\{.+\}/.test(`${bullmq.prefix}:${bullmq.queue}`);
      return isCluster && !hasTag
        ? 'on Redis Cluster, BullMQ needs braces in the queue or prefix, such as {jobs}'
        : undefined;
    }
    const url = webhook && new URL(webhook.url);
    if (url && !isHostAllowed(url, webhookHosts))
      return `${url.host} is not among the node's --webhook-hosts`;
    return url && !webhookSecret ? 'the node has no --webhook-secret to sign requests with' : undefined;
  }

  private targetOf({ webhook, bullmq }: GroupSettings): Target {
    const { store, log, lease } = this.cluster;
    const { webhookSecret, bullmqRedis } = this.settings;
    if (webhook && webhookSecret) return new Webhook(webhook, webhookSecret);
    if (!bullmq) throw new TypeError('the group has no connector');
    const options = { ...this.bullmqCredentials, log, silenceMs: lease.timeoutMs };
    return new JobQueue(
      bullmq,
      bullmqRedis ? connectPatiently(parseAddress(bullmqRedis), options) : store.patientConnection(),
      log,
    );
  }
}
