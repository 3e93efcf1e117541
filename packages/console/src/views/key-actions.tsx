import type { Destination, KeyDescription } from '@seriatim/client/admin';
import { describeGap, describeReset, isFailing } from '@seriatim/client/diagnosis';
import { useState } from 'preact/hooks';
import { Action } from '../parts/dialog.js';
import { Text } from '../parts/panel.js';
import { admin } from '../state/session.js';

interface Props {
  destination: Destination;
  described: KeyDescription;
  onDone(): void;
}

const LATE = {
  'dead-letter': 'becomes a dead letter',
  deliver: 'is delivered, marked as late',
  discard: 'is discarded',
};

function Reset({ destination, described: { key, next: current }, onDone }: Props) {
  const { name, mode, wrap, sparkplug } = destination;
  const [text, setText] = useState('');
  const next = text === '' ? undefined : Number(text);
  // Circular numbers have no higher and lower.
  const [from, to] = mode === 'best-effort' || wrap || sparkplug ? [0, 0] : [current ?? 0, next ?? 0];
  return (
    <Action
      needs="operator"
      label="Reset"
      title="Reset this key"
      isDestructive
      act={() => admin().reset(name, key, { next }).then(onDone)}
    >
      <label>
        {mode === 'best-effort' ? 'Lowest number that is not late' : 'Next number'}
        <input
          type="number"
          min={0}
          placeholder="Empty, to start again"
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
        />
      </label>
      <p>
        {describeReset(destination, next)} {to > from && 'Any held message below that is treated as late.'}
        {to < from && 'Numbers that were delivered before are accepted, and delivered, again.'}{' '}
        {mode === 'standard' && 'If the key is diverted, that ends.'}
      </p>
    </Action>
  );
}

/** Only what applies to the key as it is. */
export function KeyActions(props: Props) {
  const { destination, described, onDone } = props;
  const [{ name, mode, stamp, onLate = 'dead-letter' }, { key, gap, groups, state }] = [
    destination,
    described,
  ];
  const skip = (group?: string) => () => admin().skip(name, key, { group }).then(onDone);
  const suffix = (group: string) => (Object.keys(groups).length > 1 ? ` in ${group}` : '');
  return (
    <>
      {gap && (
        <Action
          needs="operator"
          label="Skip the gap"
          title={`Skip ${describeGap(gap, { inWords: true })}`}
          isPrimary={state === 'timed-out'}
          act={skip()}
        >
          <p>
            Every group goes on without {describeGap(gap, { inWords: true })}, and is given what is held up to
            the next gap. A skipped message that comes later {LATE[onLate]}.
          </p>
        </Action>
      )}
      {Object.entries(groups).map(([group, progress]) => {
        const { after } = progress;
        if (after)
          return (
            <Action
              needs="operator"
              key={group}
              label={`Skip the wait${suffix(group)}`}
              title="Skip the wait"
              act={skip(group)}
            >
              <p>
                The group {group} is given this key's next message now, although <Text>{after}</Text> is not
                settled.
              </p>
            </Action>
          );
        return (
          isFailing(progress) && [
            <Action
              needs="operator"
              key={`retry ${group}`}
              label={`Retry${suffix(group)}`}
              title="Retry the message"
              isPrimary
              act={() => admin().retry(name, key, { group }).then(onDone)}
            >
              <p>
                The group {group} is given the failed message again now, with all its attempts. The rest still
                wait behind it.
              </p>
            </Action>,
            <Action
              needs="operator"
              key={`skip ${group}`}
              label={`Skip the message${suffix(group)}`}
              title="Skip the message"
              isDestructive
              act={skip(group)}
            >
              <p>
                The failed message becomes a dead letter, and the group {group} goes on with the next. If you
                redrive it, it comes after those.
              </p>
            </Action>,
          ]
        );
      })}
      {(mode !== 'fifo' || stamp) && <Reset {...props} />}
    </>
  );
}
