import type { Job, KeySelection } from '@seriatim/client/admin';
import { counted } from '@seriatim/client/diagnosis';
import { useState } from 'preact/hooks';
import { Dialog } from '../parts/dialog.js';
import { Problem, Text } from '../parts/panel.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';

const ACTIONS = {
  Retry: {
    states: ['failed', 'retrying'],
    preview: 'previewRetry',
    start: 'retryKeys',
    effect: 'Each failed message is delivered again now, with all its attempts.',
  },
  Skip: {
    states: ['failed', 'retrying', 'timed-out', 'waiting'],
    preview: 'previewSkip',
    start: 'skipKeys',
    effect:
      'Each failed message becomes a dead letter. A key that waits goes on without what it waits for, up to its next gap.',
  },
} as const;

type Verb = keyof typeof ACTIONS;

/** Counting reads every stuck key, so it is repeated seldom. */
const RECOUNT_MS = 10_000;

interface Props {
  name: string;
  groups: string[];
  /** The filters of the list of keys. */
  state?: string;
  search?: string;
  onStarted(job: Job): void;
}

function MendDialog(props: Props & { verb: Verb; onClose(): void }) {
  const { verb, name, groups, state, search, onStarted, onClose } = props;
  const { preview, start, effect } = ACTIONS[verb];
  const [group, setGroup] = useState('');
  const selection: KeySelection = {
    state: (state || undefined) as KeySelection['state'],
    search: search || undefined,
    group: group || undefined,
    all: true,
  };
  const { data, error } = usePoll(() => admin()[preview](name, selection), [selection], RECOUNT_MS);
  return (
    <Dialog
      title={`${verb} many keys`}
      verb={data ? `${verb} ${counted(data.total, 'key')}` : verb}
      isDestructive={verb === 'Skip'}
      isReady={data !== undefined && data.total > 0}
      act={() => admin()[start](name, selection).then(onStarted)}
      onClose={onClose}
    >
      <p>
        This takes every key that {state ? `is ${state}` : `has something to ${verb.toLowerCase()}`}
        {search && (
          <>
            {' '}
            and contains <Text>{search}</Text>
          </>
        )}
        , on all pages. {effect}
      </p>
      {groups.length > 1 && (
        <label>
          Group
          <select value={group} onChange={(event) => setGroup(event.currentTarget.value)}>
            <option value="">Every group</option>
            {groups.map((each) => (
              <option key={each}>{each}</option>
            ))}
          </select>
        </label>
      )}
      <Problem>{error?.message}</Problem>
      {!error && (
        <p role="status">
          <strong>{data ? `${counted(data.total, 'key')} selected.` : 'Counting…'}</strong>
        </p>
      )}
    </Dialog>
  );
}

/** Retries or skips all the keys that the list's filters select. Only what applies to their state is offered. */
export function MendKeys(props: Props) {
  const { state, search } = props;
  const [open, setOpen] = useState<Verb>();
  const verbs = (Object.keys(ACTIONS) as Verb[]).filter(
    (verb) => !state || ACTIONS[verb].states.some((each) => each === state),
  );
  return (
    <span class="row tight">
      {verbs.map((verb) => (
        <button key={verb} type="button" onClick={() => setOpen(verb)}>
          {verb} {state || search ? 'matching' : 'all'}
        </button>
      ))}
      {open && <MendDialog {...props} verb={open} onClose={() => setOpen(undefined)} />}
    </span>
  );
}
