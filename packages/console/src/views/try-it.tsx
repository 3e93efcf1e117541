import type { Destination } from '@seriatim/client/admin';
import { useEffect, useState } from 'preact/hooks';
import { Action } from '../parts/dialog.js';
import { Loaded, Panel, Problem } from '../parts/panel.js';
import { cellsOf, Legend, Strip } from '../parts/sequence.js';
import { keyHref } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';

const NAME = 'seriatim-try-it';
const NUMBERS = [1, 2, 3, 4, 5, 6, 7, 8];
const SHUFFLED = [3, 1, 5, 4, 2, 8, 6, 7];
/** Slow enough to watch. */
const STEP_MS = 600;
const SETTINGS = {
  topics: [`${NAME}/+`],
  mode: 'standard' as const,
  key: 'topic:1',
  sequence: 'json:n',
  end: { idle: '1h' },
  groups: { default: { ackTimeout: '5s' } },
};

const pause = () => new Promise((resolve) => setTimeout(resolve, STEP_MS));

/** A worker in this page, on the API's long poll. Gives the numbers that it has handled, by key. */
function useWorker(onProblem: (text: string) => void): [key: string, n: number][] {
  const [handled, setHandled] = useState<[string, number][]>([]);
  useEffect(() => {
    let isWorking = true;
    async function step(): Promise<void> {
      for (const { token, key, sequence } of await admin().claim(NAME, { wait: '2s' })) {
        await pause();
        await admin().ack(token);
        setHandled((before) => [...before.slice(-100), [key, Number(sequence)]]);
      }
    }
    async function work(): Promise<void> {
      while (isWorking)
        await step().catch((error: Error) => {
          onProblem(error.message);
          return pause();
        });
    }
    void work();
    return () => {
      isWorking = false;
    };
  }, []);
  return handled;
}

function Round({
  destination,
  name: key,
  handled,
}: {
  destination: Destination;
  name: string;
  handled: number[];
}) {
  const [sent, setSent] = useState<number[]>([]);
  const [problem, setProblem] = useState<string>();
  const polled = usePoll(
    () => Promise.all([admin().key(NAME, key), admin().messages(NAME, { key }).all()]),
    [key],
    250,
  );
  async function send(numbers: number[]): Promise<void> {
    try {
      for (const n of numbers) {
        const [result] = await admin().publish({ topic: `${NAME}/${key}`, payload: { n } });
        setProblem(result?.reason);
        if (result?.status === 'stored') setSent((before) => [...before.slice(-100), n]);
        if (numbers.length > 1) await pause();
      }
    } catch (error) {
      setProblem((error as Error).message);
    }
  }
  return (
    <>
      <Problem>{problem}</Problem>
      <Panel
        title="1. Publish, in any order"
        actions={
          <button
            type="button"
            class="primary"
            onClick={() => send(SHUFFLED.filter((n) => !sent.includes(n)))}
          >
            Send the rest, shuffled
          </button>
        }
      >
        <div class="body">
          <div class="row">
            {NUMBERS.map((n) => (
              <button key={n} type="button" aria-label={`Send ${n}`} onClick={() => send([n])}>
                {n}
              </button>
            ))}
          </div>
          <Strip label="Arrived" cells={sent.map((n) => ['queued', `${n}`])} />
        </div>
      </Panel>
      <Panel
        title="2. Seriatim holds what comes early"
        actions={<a href={keyHref(NAME, key)}>Open this key</a>}
      >
        <div class="body">
          <Loaded from={polled}>
            {([described, messages]) => (
              <Strip
                label="Sequence"
                cells={cellsOf({ destination, described, group: 'default', messages })}
              />
            )}
          </Loaded>
        </div>
        <footer>
          <Legend />
        </footer>
      </Panel>
      <Panel title="3. A worker gets each once, in order">
        <div class="body">
          <Strip label="Handled" cells={handled.map((n) => ['settled', `${n}`])} />
        </div>
      </Panel>
    </>
  );
}

const newKey = () => `order-${Math.random().toString(36).slice(2, 8)}`;

function Playground({ destination, onRemoved }: { destination: Destination; onRemoved(): void }) {
  const [key, setKey] = useState(newKey);
  const [problem, setProblem] = useState<string>();
  const handled = useWorker(setProblem);
  useEffect(() => setProblem(undefined), [handled]);
  return (
    <>
      <Problem>{problem}</Problem>
      <Round
        key={key}
        name={key}
        destination={destination}
        handled={handled.flatMap(([own, n]) => (own === key ? [n] : []))}
      />
      <div class="row">
        <button type="button" onClick={() => setKey(newKey())}>
          Start again
        </button>
        <Action
          label="Clean up"
          title={`Delete ${NAME}`}
          isDestructive
          act={() => admin().deleteDestination(NAME, { force: true }).then(onRemoved)}
        >
          <p>The destination that this page made is deleted, with its messages.</p>
        </Action>
      </div>
    </>
  );
}

export function TryIt() {
  const polled = usePoll(() => admin().destinations().all(), [], 10_000);
  const [problem, setProblem] = useState<string>();
  const create = () =>
    admin()
      .putDestination(NAME, SETTINGS, { revision: 0 })
      .then(polled.refresh, (error: Error) => setProblem(error.message));
  return (
    <>
      <h1>Try it</h1>
      <p class="muted">
        Publish an order's messages out of order, and watch them being held and released. Send a number twice,
        and the repeat is dropped.
      </p>
      <Loaded from={polled}>
        {(all) => {
          const destination = all.find(({ name }) => name === NAME);
          if (destination) return <Playground destination={destination} onRemoved={polled.refresh} />;
          return (
            <div class="panel body">
              <p>
                This creates a real destination, <code>{NAME}</code>, which captures only{' '}
                <code>{NAME}/+</code>. You can delete it here afterwards.
              </p>
              <Problem>{problem}</Problem>
              <div>
                <button type="button" class="primary" onClick={create}>
                  Create it and start
                </button>
              </div>
            </div>
          );
        }}
      </Loaded>
    </>
  );
}
