import type { ComponentChildren } from 'preact';
import type { Polled } from '../state/polling.js';
import { withMoments } from './moment.js';

type Children = { children?: ComponentChildren };

export function Panel({
  title,
  actions,
  children,
}: Children & { title: string; actions?: ComponentChildren }) {
  return (
    <section class="panel" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {actions && <div class="row">{actions}</div>}
      </header>
      {children}
    </section>
  );
}

export const Empty = ({ children }: Children) => <p class="empty">{children}</p>;

export const Problem = ({ children }: Children) =>
  children ? (
    <p class="notice bad" role="alert">
      {children}
    </p>
  ) : null;

/** Warnings that the node has put into whole sentences. */
export const Notices = ({ of }: { of: string[] }) => (
  <>
    {of.map((sentence) => (
      <p key={sentence} class="notice warn" role="alert">
        <bdi>{withMoments(sentence)}</bdi>
      </p>
    ))}
  </>
);

export function Loaded<Data>({
  from,
  children,
}: {
  from: Polled<Data>;
  children: (data: Data) => ComponentChildren;
}) {
  if (from.error) return <Problem>{from.error.message}</Problem>;
  return from.data === undefined ? <Empty>Loading…</Empty> : children(from.data);
}

export function Figures({ of }: { of: [label: string, value: string, isBad?: boolean][] }) {
  return (
    <dl class="figures">
      {of.map(([label, value, isBad]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd class={isBad ? 'bad' : undefined}>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

const TONES: Record<string, string[]> = {
  bad: ['failed', 'timed-out', 'diverted', 'gone', 'down', 'deleted', 'disabled', 'deny'],
  warn: ['retrying', 'waiting', 'not ready', 'holding', 'cancelled'],
  busy: ['processing', 'ready', 'changed', 'connecting', 'running'],
  good: ['up', 'connected', 'created', 'finished', 'enabled'],
};

export function Badge({ children: word }: { children: string }) {
  return (
    <span class={`badge ${Object.keys(TONES).find((tone) => TONES[tone]?.includes(word)) ?? 'plain'}`}>
      {word}
    </span>
  );
}

const MOST_BREAKS = 40;

/**
 * Users' text. It is isolated, so that right-to-left marks in it cannot rearrange what is around it.
 * Where it must wrap, it does so between the levels of a topic or the parts of a key.
 */
export function Text({ children }: { children: string }) {
  const parts = children.split(/(?<=[/:_])/, MOST_BREAKS);
  const rest = children.slice(parts.join('').length);
  return (
    <bdi class="text">
      {parts.flatMap((part, index) => (index > 0 ? [<wbr key={index} />, part] : part))}
      {rest}
    </bdi>
  );
}

/** A performance index: the delay as a share of its goal. */
export const Index = ({ of }: { of: number | undefined }) =>
  of === undefined ? (
    <span>–</span>
  ) : (
    <span class={of > 1 ? 'bad' : undefined}>{Math.round(of * 100).toLocaleString('en')}%</span>
  );
