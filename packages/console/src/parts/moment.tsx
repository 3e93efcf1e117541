/** A time that the API gave, by the reader's clock and language. */
export const moment = (time: string) =>
  new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

/** A sentence of the node's, with its times as `moment` gives them. */
export const withMoments = (sentence: string) =>
  sentence.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z/g, moment);

const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: 'full' });
const SHORT_DAY = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric' });
const CLOCK = new Intl.DateTimeFormat(undefined, {
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  fractionalSecondDigits: 3,
  hourCycle: 'h23',
});

export const dayOf = (time: string) => DAY.format(new Date(time));

/** The time of day, with the date if that is not `day`. */
export function Clock({ at, day }: { at: string; day: string }) {
  const date = new Date(at);
  return (
    <time dateTime={at} title={at}>
      {dayOf(at) !== day && <span>{SHORT_DAY.format(date)} </span>}
      {CLOCK.format(date)}
    </time>
  );
}
