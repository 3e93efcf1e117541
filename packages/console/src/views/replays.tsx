import type { Replay, Stats } from '@seriatim/client/admin';
import { count, counted, shareReplayed, since, toReplay } from '@seriatim/client/diagnosis';
import { Action } from '../parts/dialog.js';
import { moment } from '../parts/moment.js';
import { Badge, Notices, Panel, Problem } from '../parts/panel.js';
import { href } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';

/** A replay's keys never change, so they are read again only rarely. */
const KEYS_PERIOD_MS = 60_000;

interface Props {
  name: string;
  stats: Stats;
  /** Leaves out the replays that do not cover this key. */
  onlyKey?: string;
  onChanged(): void;
}

/** Why a running replay may not be moving. */
function Obstacle({ name, stats, group }: Pick<Props, 'name' | 'stats'> & { group: string }) {
  const { paused, consumers } = stats.groups[group] ?? {};
  if (paused) return <p class="notice warn">The group is paused, so the replay waits until you resume it.</p>;
  if (stats.keys.failed > 0)
    return (
      <p class="notice warn">
        This destination has <a href={href(`destinations/${name}`, { state: 'failed' })}>failed keys</a>. A
        key that fails during its replay keeps the replay running until you retry it or skip its message.
      </p>
    );
  if (consumers === 0)
    return <p class="muted">No consumer is connected. The replay goes on as its messages are taken.</p>;
  return null;
}

function Progress({ name, stats, group, replay, onChanged }: Props & { group: string; replay: Replay }) {
  const { state, keys, by, startedAt, endedAt, replayed, stillWaiting, warnings } = replay;
  const isRunning = state === 'running';
  return (
    <section class="body replay" aria-label={`Replay to ${group}`}>
      <div class="row spread">
        <p role="status">
          <strong>{group}</strong> <Badge>{state}</Badge> {count(replayed)} of{' '}
          {counted(toReplay(replay), 'message')} replayed
        </p>
        {isRunning && (
          <span class="row tight">
            <Action
              needs="operator"
              label="Cancel the replay"
              title={`Cancel the replay to ${group}`}
              dismissal="Let it go on"
              isDestructive
              act={() => admin().cancelReplay(name, { group }).then(onChanged)}
            >
              <p>
                A replayed message that is in flight ends as usual, and the rest are not replayed. Each key of
                the replay goes on with what was waiting. What has been replayed is not undone.
              </p>
            </Action>
          </span>
        )}
      </div>
      {isRunning && <progress class="busy" aria-label="Replayed" max={1} value={shareReplayed(replay)} />}
      <p class="muted">
        {keys ? counted(keys.length, 'key') : 'All keys'}, from{' '}
        {replay.since === 'earliest' ? 'the start of the history' : moment(replay.since)}. Begun{' '}
        {since(startedAt)} ago by <bdi>{by}</bdi>
        {endedAt && `, and ended ${since(endedAt)} ago`}.{' '}
        {stillWaiting > 0 &&
          `${counted(stillWaiting, 'more message')} had not been settled yet, and needed no replay.`}
      </p>
      <Notices of={warnings} />
      {isRunning && <Obstacle name={name} stats={stats} group={group} />}
    </section>
  );
}

function List(props: Props) {
  const { name, stats, onlyKey } = props;
  const replays = Object.entries(stats.groups).flatMap(([group, { replay }]) =>
    replay ? [{ group, replay }] : [],
  );
  // The figures leave out a replay's keys.
  const { data: wholes, error } = usePoll(
    () => Promise.all(replays.map(({ group }) => admin().replayProgress(name, { group }))),
    replays.map(({ replay }) => replay.id),
    KEYS_PERIOD_MS,
  );
  const shown = replays.flatMap(({ group, replay }, index) => {
    const whole = wholes?.[index];
    const isCovered = onlyKey === undefined || (whole?.keys?.includes(onlyKey) ?? true);
    return whole && isCovered ? [{ group, replay: { ...replay, keys: whole.keys } }] : [];
  });
  if (error) return <Problem>{error.message}</Problem>;
  if (shown.length === 0) return null;
  return (
    <Panel title="Replays">
      {shown.map((each) => (
        <Progress key={each.group} {...props} {...each} />
      ))}
    </Panel>
  );
}

/** Each group's running replay, or its last one. */
export const Replays = (props: Props) =>
  Object.values(props.stats.groups).some(({ replay }) => replay) ? <List {...props} /> : null;
