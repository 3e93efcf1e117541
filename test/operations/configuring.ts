// Makes, changes and deletes destinations and budgets.
import { RECEIVER } from './connectors.js';
import { Failure } from './failure.js';
import { now } from './history.js';
import { DESTINATIONS } from './values.js';

/** Lets a destination or budget go although another names it. */
export const alongside = DESTINATIONS.map((name) => `destination:${name}`).join();

export function patched(settings, change) {
  return Object.fromEntries(Object.entries({ ...settings, ...change }).filter(([, value]) => value !== null));
}

/** The path of the setting that one line of a refusal is about. */
function pathIn(line) {
  const [, group, kind] = /^The group (\S+) of \w+ (routes|uses)/.exec(line) ?? [];
  if (group) return ['groups', group, kind === 'routes' ? 'routes' : 'budget'];
  const [written = ''] = /^\S+(?=: )/.exec(line) ?? [];
  return [...written.matchAll(/"([^"]*)"|\w+/g)].map(([step, quoted]) => quoted ?? step);
}

/** Takes out the setting, or the whole of the list or connector that it is in. Returns false if it is not there. */
function leaveOut(settings, [name, group, inner]) {
  const [owner, own] = name === 'groups' && inner ? [settings.groups[group], inner] : [settings, name];
  return owner?.[own] !== undefined && delete owner[own];
}

/** PUTs settings, again and again without those that a 400 names. So a refusal that names none is a failure. */
async function putWhatIsValid(run, route, values, wishes, fallbacks, headers) {
  const settings = JSON.parse(JSON.stringify(wishes).replaceAll(RECEIVER, run.connectors.url));
  for (;;) {
    const askedAt = now();
    const answer = await run.call(route, values, { ...fallbacks(settings), ...settings }, headers);
    if (answer.status !== 400 || answer.body.detail.startsWith('The budget')) return { ...answer, askedAt };
    const paths = answer.body.detail.split('\n').map(pathIn);
    if (!paths.map((path) => leaveOut(settings, path)).includes(true))
      throw new Failure('A refusal names no setting that was sent', settings, answer.body);
  }
}

export async function putDestination(run, { name, force, dryRun, ifMatch }, wishes) {
  const fallbacks = ({ mode = 'fifo', sparkplug }) =>
    sparkplug
      ? { topics: [`spBv1.0/${name}/#`] }
      : { topics: [`${name}/#`], ...(mode !== 'fifo' && { sequence: 'json:n' }) };
  const headers = ifMatch && { 'if-match': ifMatch };
  const route = 'PUT /destinations/{name}';
  const mayReplay = Object.values(wishes.groups ?? {}).some((group) => group?.from);
  const released = mayReplay ? await run.released(run.destinations[name]) : [];
  const answer = await putWhatIsValid(run, route, { name, force, dryRun }, wishes, fallbacks, headers);
  if (answer.ok && !dryRun) {
    run.wishes[name] = wishes;
    run.destinations[name].changed(answer.askedAt, answer.body, force, released);
  }
  return answer;
}

export function changeDestination(run, options, change) {
  return putDestination(run, options, patched(run.wishes[options.name], change));
}

/** `change` is given a copy of the destination's groups. */
export function changeGroups(run, options, change) {
  const groups = { ...(run.wishes[options.name]?.groups ?? { default: {} }) };
  change(groups, Object.keys(groups));
  return changeDestination(run, options, { groups });
}

export async function deleteDestination(run, { name, force, dryRun, isAlongside }) {
  const history = run.destinations[name];
  const before = history.settings && (await run.stats(history));
  const wasStill = before?.messages === 0 && run.publishers.size === 0 && run.jobs.length === 0;
  const askedAt = now();
  const values = { name, force, dryRun, alongside: isAlongside && alongside };
  const answer = await run.call('DELETE /destinations/{name}', values);
  if (answer.ok && !dryRun) {
    if (!wasStill) history.lostCount();
    history.changed(askedAt, undefined, force);
  }
  return answer;
}

export function putBudget(run, { dryRun, settings }) {
  return putWhatIsValid(run, 'PUT /budgets/{name}', { name: 'shared', dryRun }, settings, () => ({
    size: 6,
  }));
}
