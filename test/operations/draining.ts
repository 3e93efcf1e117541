// Empties every destination by the means that the docs give an operator, without force.
import { setTimeout as sleep } from 'node:timers/promises';
import { alongside, patched, putBudget } from './configuring.js';
import { answer, leave, subscribe } from './consuming.js';
import { Failure } from './failure.js';
import { now } from './history.js';
import { callOnKey } from './operating.js';

/** How long nothing may move before a destination counts as stuck. */
const PATIENCE_MS = 10_000;
const POLL_MS = 15;
const ACK = { verb: 'ack' };

async function put(run, history, settings) {
  const askedAt = now();
  const answer = await run.call('PUT /destinations/{name}', { name: history.name, alongside }, settings);
  if (answer.ok) history.changed(askedAt, answer.body);
  return answer;
}

const hasHadRoutes = ({ versions }) =>
  versions.some(({ settings }) => Object.values(settings?.groups ?? {}).some(({ routes }) => routes));

/** Takes away only what is meant to make messages wait. A full destination has to drain within its limits. */
async function hasten(run, history, needsRoom) {
  const { settings, name } = history;
  const groups = Object.entries(settings.groups).map(([group, own]) => {
    const webhook = own.webhook ? { ...own.webhook, timeout: '1m' } : null;
    return [group, patched(own, { rate: null, ackTimeout: '1m', webhook })];
  });
  const { ok, body } = await put(
    run,
    history,
    patched(settings, {
      ...(needsRoom && { maxBytes: null, maxMessages: null, maxKeys: null }),
      ...{ maxDeadLetterBytes: null, maxHops: 1, window: settings.window ? '1ms' : null },
      groups: Object.fromEntries(groups),
    }),
  );
  if (!ok) throw new Failure('A change that needs nothing was refused', body);
  for (const [index, [group, { webhook, bullmq }]] of groups.entries()) {
    await run.insist('POST /destinations/{name}/groups/{group}/resume', { name, group });
    if (!webhook && !bullmq) await subscribe(run, { name, group: index, thereafter: ACK });
  }
}

/** Retries what has failed, and skips what is missing. */
async function unstick(run, { name }) {
  for (const { key, gap, groups } of await run.list('GET /destinations/{name}/keys', { name })) {
    const states = Object.values(groups).map(({ state }) => state);
    if (states.includes('failed') || states.includes('retrying'))
      await callOnKey(run, 'retry', { name, key });
    if (gap || states.includes('waiting') || states.includes('timed-out'))
      await callOnKey(run, 'skip', { name, key });
  }
}

/** A hand-over waits while its target is missing, or has left fifo mode. */
async function restoreTargets(run, source) {
  const routes = source.versions.flatMap(({ settings }) =>
    Object.values(settings?.groups ?? {}).flatMap(({ routes = [] }) => routes),
  );
  for (const name of new Set(routes.map(({ to }) => to))) {
    const target = run.destinations[name];
    if (target.settings?.mode === 'fifo') continue;
    const isNew = !target.settings;
    const { topics = [`${name}/#`], groups, maxHops = 1 } = target.settings ?? {};
    if ((await put(run, target, { topics, groups, maxHops })).ok && isNew) await hasten(run, target, true);
  }
}

async function areJobsDone(run) {
  for (const id of run.jobs) {
    const { state } = await run.insist('GET /jobs/{id}', { id });
    if (state === 'completed' || state === 'failed') run.jobs = run.jobs.filter((other) => other !== id);
  }
  return run.jobs.length === 0;
}

const replaysIn = ({ groups }) => Object.values(groups).flatMap(({ replay }) => replay ?? []);
const isBusy = (stats) => stats.messages > 0 || replaysIn(stats).some(({ state }) => state === 'running');

/** Resolves when two looks in a row find the same counters and no message, so that none was between two stages. */
export async function untilEmpty(run) {
  for (let [last, movedAt] = ['', performance.now()]; ; ) {
    const wereJobsDone = await areJobsDone(run);
    const { existing } = run;
    const all = await Promise.all(existing.map((history) => run.stats(history)));
    const look = JSON.stringify([
      wereJobsDone,
      all.map(({ messages, accepted, settled }) => [messages, accepted, settled]),
    ]);
    const isEmpty = wereJobsDone && !all.some(isBusy);
    if (look !== last) [last, movedAt] = [look, performance.now()];
    else if (isEmpty) return;
    else if (performance.now() > movedAt + PATIENCE_MS) throw await stuck(run, all);
    for (const [index, history] of existing.entries()) {
      if (isBusy(all[index])) await unstick(run, history);
      if (all[index].handingOver > 0) await restoreTargets(run, history);
    }
    if (!isEmpty) await sleep(POLL_MS);
  }
}

async function stuck(run, all) {
  const details = [];
  for (const [index, { name, settings }] of run.existing.entries()) {
    if (!isBusy(all[index])) continue;
    details.push(settings, all[index], ...(await run.list('GET /destinations/{name}/keys', { name })));
  }
  for (const id of run.jobs) details.push(await run.insist('GET /jobs/{id}', { id }));
  return new Failure('A destination cannot be drained', ...details);
}

/** Ends the run's own consumers, and starts one for each group that acknowledges everything. */
export async function startDraining(run) {
  run.connectorAnswers = [];
  await Promise.all(run.consumers.map((consumer) => leave(run, consumer, 'end')));
  await run.finishBackground();
  await Promise.all(run.unanswered.map((delivery) => answer(run, delivery, ACK)));
  if (!(await run.call('GET /budgets/{name}', { name: 'shared' })).ok)
    await putBudget(run, { settings: { size: 200 } });
  // A loop of routes may wait until a limit is raised, and so may a new key of a redrive or a hand-over.
  const needsRoom = run.jobs.length > 0 || Object.values(run.destinations).some(hasHadRoutes);
  for (const history of run.existing) await hasten(run, history, needsRoom);
}

/** Redrives every dead letter into a destination that has room for them. Returns false if there were none. */
export async function redriveAll(run) {
  let hasRedriven = false;
  for (const history of run.existing) {
    if ((await run.letters(history)).length === 0) continue;
    const { name, settings } = history;
    await put(run, history, patched(settings, { maxBytes: null, maxMessages: null, maxKeys: null }));
    const { id } = await run.insist('POST /destinations/{name}/dead-letters/redrive', { name }, {});
    if (id !== undefined) run.jobs.push(id);
    hasRedriven = true;
  }
  return hasRedriven;
}
