import type { Destination, ReplayPlan, Stats } from '@seriatim/client/admin';
import { counted } from '@seriatim/client/diagnosis';
import { useEffect, useState } from 'preact/hooks';
import { Dialog } from '../parts/dialog.js';
import { moment } from '../parts/moment.js';
import { Notices, Problem, Text } from '../parts/panel.js';
import { admin, useRole } from '../state/session.js';

const TYPING_MS = 250;
const HOUR_MS = 3_600_000;

interface Props {
  destination: Destination;
  stats: Stats;
  /** The group, where the button already names one. */
  group?: string;
  /** The one key to replay, on that key's page. */
  onlyKey?: string;
  onStarted(): void;
}

const isReplaying = ({ groups }: Stats, group: string) => groups[group]?.replay?.state === 'running';

/** As a `datetime-local` field has it: by the reader's clock, to the second. */
function localText(ms: number): string {
  return new Date(ms - new Date(ms).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

/** What the node counted for the request `of`, or why it would refuse that. */
interface Preview {
  of: string;
  plan?: ReplayPlan;
  problem?: string;
}

function Count({ plan: { total, oldestAt, warnings }, group }: { plan: ReplayPlan; group: string }) {
  return (
    <>
      <p class="notice busy" role="status">
        <strong>
          {total === 0 ? 'No message' : counted(total, 'message')} in the history{' '}
          {total > 1 ? 'match' : 'matches'}.
        </strong>{' '}
        {oldestAt && `A replay can reach back to ${moment(oldestAt)}.`}
      </p>
      <Notices of={warnings} />
      {total > 0 && (
        <p>
          The group {group} is given them in each key's order, and only then what comes later. For those that
          it has handled before, its consumers repeat their side effects, such as an email, unless they check{' '}
          <code>seriatim-replay-of</code>.
        </p>
      )}
    </>
  );
}

function ReplayDialog({
  destination,
  stats,
  group: given,
  onlyKey,
  onStarted,
  onClose,
}: Props & { onClose(): void }) {
  const groups = Object.keys(destination.groups);
  const [group, setGroup] = useState(given ?? groups[0] ?? '');
  const [isFromStart, setFromStart] = useState(true);
  const [time, setTime] = useState(() => localText(Date.now() - HOUR_MS));
  const [lines, setLines] = useState('');
  const [preview, setPreview] = useState<Preview>();

  const keys = onlyKey === undefined ? lines.split('\n').filter((line) => line.trim()) : [onlyKey];
  const since = isFromStart ? 'earliest' : (new Date(time).toJSON() as string | null);
  const request = since === null ? undefined : { group, since, keys: keys.length > 0 ? keys : undefined };
  const of = JSON.stringify(request ?? null);
  useEffect(() => {
    if (!request) return;
    let isCurrent = true;
    const ask = () =>
      admin()
        .previewReplay(destination.name, request)
        .then(
          (plan) => isCurrent && setPreview({ of, plan }),
          (error: Error) => isCurrent && setPreview({ of, problem: error.message }),
        );
    const timer = setTimeout(ask, preview ? TYPING_MS : 0);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [of]);

  // Only a count of what the fields now say may be acted on.
  const current: Partial<Preview> = preview?.of === of ? preview : {};
  const { plan, problem }: Partial<Preview> = isReplaying(stats, group)
    ? { problem: `A replay to ${group} is running. Wait for it to end, or cancel it.` }
    : current;
  const routes = destination.groups[group]?.routes ?? [];
  return (
    <Dialog
      title={onlyKey === undefined ? `Replay to ${group}` : 'Replay this key'}
      verb={plan?.total ? `Replay ${counted(plan.total, 'message')}` : 'Replay'}
      isReady={Boolean(plan?.total)}
      act={async () => request && admin().replay(destination.name, request).then(onStarted)}
      onClose={onClose}
    >
      {given === undefined && groups.length > 1 && (
        <label>
          To the group
          <select value={group} onChange={(event) => setGroup(event.currentTarget.value)}>
            {groups.map((each) => (
              <option key={each}>{each}</option>
            ))}
          </select>
        </label>
      )}
      <label>
        Begin at
        <select
          value={isFromStart ? 'earliest' : 'time'}
          onChange={(event) => setFromStart(event.currentTarget.value === 'earliest')}
        >
          <option value="earliest">The start of the history</option>
          <option value="time">A time</option>
        </select>
      </label>
      {!isFromStart && (
        <label>
          Time, in {Intl.DateTimeFormat().resolvedOptions().timeZone}
          <input
            type="datetime-local"
            step={1}
            value={time}
            onInput={(event) => setTime(event.currentTarget.value)}
          />
        </label>
      )}
      {onlyKey === undefined && (
        <label>
          Only these keys
          <textarea
            rows={2}
            placeholder="One on each line. Empty, for all keys"
            spellcheck={false}
            value={lines}
            onInput={(event) => setLines(event.currentTarget.value)}
          />
        </label>
      )}
      <Problem>{problem}</Problem>
      {plan && <Count plan={plan} group={group} />}
      {!plan && !problem && (
        <p class="notice plain" role="status">
          {request ? 'Counting…' : 'Give a whole date and time.'}
        </p>
      )}
      {Boolean(plan?.total) && routes.length > 0 && (
        <p class="notice warn">
          This group's routes apply to replayed messages too, so{' '}
          <Text>{[...new Set(routes.map(({ to }) => to))].join(', ')}</Text> may be sent them again.
        </p>
      )}
    </Dialog>
  );
}

/** A button that counts what a replay would give before it begins one. */
export function ReplayAction(props: Props) {
  const isDenied = !useRole('operator');
  const isDisabled = props.group !== undefined && isReplaying(props.stats, props.group);
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button
        type="button"
        disabled={isDisabled || isDenied}
        title={isDenied ? 'This needs the role operator.' : undefined}
        onClick={() => setOpen(true)}
      >
        Replay
      </button>
      {isOpen && <ReplayDialog {...props} onClose={() => setOpen(false)} />}
    </>
  );
}
