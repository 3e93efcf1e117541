import { deepStrictEqual, equal, ok } from 'node:assert/strict';
import { TAKEN_AS } from '../../src/partition/wire.js';
import { readRuns, reporting } from '../virtual-partition.js';
import { compare } from './comparison.js';
import { Model } from './model.js';
import { Publisher } from './publisher.js';
import { KEYS } from './scenarios.js';

const MOST_DRAIN_ROUNDS = 1000;
/** Longer than every duration in a scenario, and than a node's turn. */
const LONG_MS = 110;

/**
 * Takes a partition and a model through the same steps. Each action gives an operation for the partition, and
 * `check`, which does the same to the model and holds the partition's result against it.
 */
export class Trial {
  /** What was done, for reading when a trial fails. */
  readonly history = [];
  private readonly nodes = ['first', 'second'];
  /** Each is { node, group, deliveries }. */
  private runs = [];
  private readonly concluded = [];
  private readonly lastDelivered = new Map();
  private readonly claimants = new Set();

  constructor(partition, isPaced) {
    Object.assign(this, { partition, isPaced, settings: partition.settings });
    this.model = new Model(this.settings, KEYS, partition.now);
    this.publisher = new Publisher(this.model);
    this.groups = Object.keys(this.settings.groups);
  }

  async take(step) {
    const node = this.nodes[step.node];
    if (step.type !== 'batch') this.history.push(`${step.type} ${step.ms ?? step.pick ?? node}`);
    if (step.type === 'pass') {
      await this.partition.pass(step.ms);
      this.model.pass(step.ms);
    } else if (step.type === 'reap') {
      await this.partition.reap(node);
      this.model.reap(node);
      this.runs = this.runs.filter((run) => run.node !== node);
      this.nodes[step.node] = `${node}+`;
    } else if (step.type === 'redrive') {
      await this.redrive(step);
    } else {
      for (const operations of this.batchesOf(step.operations)) await this.send(node, operations);
    }
    await compare(this.partition, this.model);
  }

  /** Skips every gap and settles every message. */
  async drain() {
    await this.take({ type: 'reap', node: 1 });
    await this.take({ type: 'reap', node: 0 });
    for (let round = 0; this.model.backlog > 0; round++) {
      ok(round < MOST_DRAIN_ROUNDS, 'the backlog never drains');
      const claims = this.groups.map((_, groupIndex) => ({ type: 'claim', groupIndex, room: 40 }));
      const reports = this.runs.map(() => ({ type: 'report', pick: 0, passed: 40, outcome: 'settled' }));
      const cures = KEYS.flatMap((key) => ['skip', 'retry'].map((type) => ({ type, key })));
      if (reports.length > 0) await this.send(this.nodes[0], reports);
      else for (const operations of this.batchesOf(cures)) await this.send(this.nodes[0], operations);
      await this.send(this.nodes[0], claims);
      if (this.runs.length === 0) await this.take({ type: 'pass', ms: 10 });
    }
    await this.take({ type: 'pass', ms: LONG_MS });
  }

  /** The model does at once what a paced partition finishes in later calls, so there each operation goes alone. */
  private batchesOf(operations) {
    return this.isPaced ? operations.map((operation) => [operation]) : [operations];
  }

  private async send(node, actions) {
    const parts = actions.map((action) => this[action.type](action, node)).filter(Boolean);
    if (parts.length === 0) return;
    this.history.push(
      `${node}: ${JSON.stringify(parts.map(({ operation, messages }) => messages ?? operation))}`,
    );
    const { results, bodies } = await this.partition.batch(
      node,
      parts.map(({ operation }) => operation),
    );
    for (const [index, { check }] of parts.entries()) check(results[index], bodies);
    await this.partition.catchUp();
    this.model.endBatch();
  }

  private async redrive({ pick }) {
    const letters = this.model.ledger.letters.filter(({ reason }) => reason !== 'invalid');
    const letter = letters[pick % letters.length];
    if (!letter) return;
    const isSame = ({ name, group }) => name === letter.name && (group || undefined) === letter.group;
    const place = this.model.ledger.letters.filter(isSame).indexOf(letter);
    const stored = (await this.partition.letters()).filter(isSame)[place];
    const attempt = async () => (await this.partition.run(this.partition.redrive(stored)))[0]?.[1];
    let result = await attempt();
    // It has ended a sequence whose held messages took more than one call to go.
    if (result === false && this.isPaced) result = await attempt();
    equal(result !== false && typeof result !== 'string', this.model.redrive(letter));
    this.model.endBatch();
  }

  private groupAt(index) {
    return index === undefined ? false : this.groups[index % this.groups.length];
  }

  private offer(messages) {
    const check = (results) => {
      const outcomes = messages.map(() => 'accepted');
      for (const [index, result] of results)
        outcomes[index] = typeof result === 'string' ? 'invalid' : TAKEN_AS[result];
      const named = (outcome, index) => `${messages[index].name} ${outcome}`;
      const restarts = this.model.ledger.counters.restarts;
      const expected = messages.map((message) => this.model.publish(message));
      // Behind a restart that takes several calls, messages are accepted before they are judged.
      if (!this.isPaced || this.model.ledger.counters.restarts === restarts)
        deepStrictEqual(outcomes.map(named), expected.map(named));
    };
    return { operation: this.partition.offer(messages), messages, check };
  }

  /**
   * In a paced partition a message can arrive before those that the one before it freed have gone. With these
   * settings that shows: it can meet the end of the sequence, close a gap unseen, or be delivered late sooner.
   */
  private get pacingShows() {
    const { mode, start, end, gapTimeout, onLate, onRestart, epoch } = this.settings;
    const restarts = onRestart === 'follow' || epoch || start?.when;
    return this.isPaced && mode === 'standard' && (end || restarts || gapTimeout || onLate === 'deliver');
  }

  publish({ messages }) {
    const sent = this.pacingShows ? messages.slice(0, 1) : messages;
    return this.offer(sent.map((message) => this.publisher.write(message)));
  }

  burst(action) {
    if (!this.pacingShows) return this.offer(this.publisher.burst(action));
    // Highest first and without copies, so that only the last can free others.
    const { held } = this.model.keyOf(action.key);
    const isNew = ({ sequence }) =>
      !held.some((other) => this.model.ledger.shown(other.sequence) === sequence);
    return this.offer(this.publisher.burst({ ...action, isBackwards: true }).filter(isNew));
  }

  /** Which ready keys a node gets is the partition's choice. What it gets of each is not. */
  claim({ groupIndex, room }, node) {
    const group = this.groupAt(groupIndex);
    const { inFlightPerKey } = this.settings.groups[group];
    const check = (result, bodies) => {
      this.model.releaseRows();
      let roomLeft = room;
      for (const deliveries of readRuns(result, bodies)) {
        const [queue] = this.model.queuesOf(deliveries[0].key, group);
        equal(queue.state, 'ready');
        deepStrictEqual(
          deliveries.map(({ position, ...delivery }) => delivery),
          queue.claim(node, Math.min(inFlightPerKey, roomLeft)),
        );
        this.checkPositions(queue, deliveries);
        this.runs.push({ node, group, deliveries });
        roomLeft -= deliveries.length;
      }
      this.claimants.add(node);
      const isLeft = this.model.queues.some((queue) => queue.group === group && queue.state === 'ready');
      const isAlone = this.nodes.every((other) => other === node || !this.claimants.has(other));
      ok(!(isAlone && isLeft && roomLeft > 0), 'a ready key was kept from the only node that has room');
    };
    return { operation: ['claim', { group, room, runLength: inFlightPerKey }], check };
  }

  private checkPositions(queue, deliveries) {
    const positions = this.lastDelivered.get(queue) ?? new Map();
    this.lastDelivered.set(queue, positions);
    for (const [place, { position }] of deliveries.entries()) {
      const message = queue.messages[place];
      if (positions.has(message))
        equal(position, positions.get(message), 'a redelivery has another position');
      else ok(position > Math.max(...positions.values()), 'a position did not rise');
      positions.set(message, position);
    }
  }

  /** As a node reports a run: those that were settled while more were to come, then one outcome. */
  report({ pick, passed, outcome }, node) {
    const own = this.runs.filter((run) => run.node === node);
    const run = own[pick % own.length];
    if (!run) return;
    const { group, deliveries } = run;
    const reports = deliveries.splice(0, Math.min(passed, deliveries.length - 1)).map((it) => [it, 'passed']);
    if (outcome !== 'passed') {
      reports.push([deliveries[0], outcome]);
      this.runs.splice(this.runs.indexOf(run), 1);
    }
    const check = () => {
      for (const [delivery, said] of reports) {
        this.model.queuesOf(delivery.key, group)[0].report(said);
        if (said !== 'unsent') this.concluded.push({ group, ...delivery });
      }
    };
    return { operation: reporting(group, ...reports), check };
  }

  /** Word of a delivery that is over. The model hears nothing of it. */
  repeat({ pick, outcome }) {
    if (this.concluded.length === 0) return;
    const { group, key, position, attempt } = this.concluded.at(-1 - (pick % this.concluded.length));
    return { operation: reporting(group, [{ key, position, attempt }, outcome]), check() {} };
  }

  skip({ type, key, groupIndex }) {
    const group = this.groupAt(groupIndex);
    return {
      operation: [type, key, group],
      check: (result) => equal(Boolean(result), this.model[type](key, group)),
    };
  }

  retry(action) {
    return this.skip(action);
  }

  reset({ key, ahead }) {
    const { mode, stamp, end } = this.settings;
    const next =
      ahead === undefined || (mode === 'fifo' && !stamp) ? undefined : this.publisher.numberAt(key, ahead);
    if (typeof end === 'number' && next > end) return;
    return { operation: ['reset', key, next ?? false], check: () => this.model.keyOf(key).reset(next) };
  }
}
