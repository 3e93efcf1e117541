// One run from start to end: its operations, then every check.
import { eventually, scoped } from '@seriatim/testkit';
import { checkNothingAppeared, checkNothingVanished } from './accounts.js';
import { alongside } from './configuring.js';
import { handleForConnector } from './consuming.js';
import { redriveAll, startDraining, untilEmpty } from './draining.js';
import { Failure } from './failure.js';
import { perform } from './operations.js';
import { checkOrder } from './order.js';
import { checkOutcomes } from './outcomes.js';
import { checkRecords } from './records.js';
import { progressOf, replayAll } from './replaying.js';
import { checkQuietReplay, checkRewinds } from './rewinds.js';
import { decode, Run } from './run.js';
import { DESTINATIONS } from './values.js';

const SETTLING_MS = 3000;

/** Messages are still moving, so a look can miss one. One that has vanished is missed by every look. */
function checkWhileWaiting(run) {
  return eventually(async () => {
    const waiting = {};
    for (const history of run.existing) {
      const { name, groups } = history;
      const browse = async (group) =>
        (await run.list('GET /destinations/{name}/messages', { name, group })).map((shown) => ({
          ...decode(shown),
          group,
        }));
      const messages = (await Promise.all(groups.map(browse))).flat();
      await run.letters(history);
      waiting[name] = { messages, isHandingOver: (await run.stats(history)).handingOver > 0 };
    }
    checkNothingVanished(run, waiting);
  }, SETTLING_MS);
}

async function checkWhenDrained(run) {
  await untilEmpty(run);
  await run.finishBackground();
  for (const history of run.existing) await run.letters(history);
  checkNothingVanished(run);
  checkOrder(run);
  checkNothingAppeared(run);
  checkOutcomes(run);
  for (const history of run.existing) {
    const events = await run.decodedEvents(history);
    if (history.settings.history) checkRecords(run, history, events);
  }
  checkRewinds(run);
}

/** With nothing else going on, a replay must give exactly what the history has. */
async function checkReplayOfAll(run) {
  const started = await replayAll(run);
  if (started.length > 0) await checkWhenDrained(run);
  for (const [history, replay] of started)
    checkQuietReplay(history, replay, await progressOf(run, history, replay));
}

/** With the dead letters purged, a destination must hold nothing, and go without force. */
async function checkNothingIsLeft(run, history) {
  const { name, present } = history;
  const { done } = await run.insist('POST /destinations/{name}/dead-letters/purge', { name }, { all: true });
  const stats = await run.stats(history);
  const { diverted: _, ...keys } = stats.keys;
  const levels = [
    ...[stats.messages, stats.bytes, stats.held, stats.handingOver, stats.deadLetters, stats.deadLetterBytes],
    ...[done - present.size, stats.deadLettered - stats.redriven - stats.purged, ...Object.values(keys)],
    ...Object.values(stats.groups).flatMap(({ backlog, inFlight }) => [backlog, inFlight]),
  ];
  if (levels.some((level) => level !== 0))
    throw new Failure('An empty destination still counts something', name, stats);
  await run.insist('DELETE /destinations/{name}', { name, alongside });
}

async function operateAndCheck(run, operations) {
  run.nodes.called.clear();
  for (const operation of operations) await perform(run, operation);
  // This also ends a stream that the last operation began.
  run.done = Infinity;
  await run.finishBackground();
  run.called = [...run.nodes.called];
  await checkWhileWaiting(run);
  await startDraining(run);
  await checkWhenDrained(run);
  if (await redriveAll(run)) await checkWhenDrained(run);
  await checkReplayOfAll(run);
  for (const history of run.existing) await checkNothingIsLeft(run, history);
}

async function clear(run) {
  for (const name of DESTINATIONS)
    await run.call('DELETE /destinations/{name}', { name, force: true, alongside });
  await run.call('DELETE /budgets/{name}', { name: 'shared' });
  await run.insist('PUT /retained-history', {}, { rules: [] });
}

const failureOf = (work) =>
  work().then(
    () => undefined,
    (error) => error,
  );

/** Gives the run, with its `failure` if it had one. The nodes are then ready for the next. */
export async function tryOperations(nodes, connectors, operations) {
  const run = new Run(nodes, connectors);
  connectors.handle = (message) => handleForConnector(run, message);
  const failure = await scoped(async () => {
    const first = await failureOf(() => operateAndCheck(run, operations));
    run.done = Infinity;
    while (await failureOf(() => run.finishBackground()));
    return first;
  });
  const uncleared = await failureOf(() => clear(run));
  // A node's connections close a moment before its end is known.
  if (uncleared) await nodes.untilOneEnds(SETTLING_MS);
  // A node's end or its error is the cause of whatever else went wrong.
  const broken = await failureOf(async () => nodes.check());
  if (broken || uncleared) await nodes.restart();
  return Object.assign(run, { failure: broken ?? failure ?? uncleared });
}
