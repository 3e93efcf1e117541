// What publishers were told became of their messages, against what the destinations did.
import { about, capturesOf, isVoid, mayBeLetter } from './accounts.js';
import { Failure } from './failure.js';

const COUNTER_OF = { duplicate: 'duplicates', conflict: 'conflicts', late: 'late' };

/** Whether a destination with these settings has such an outcome. */
const IS_POSSIBLE = {
  duplicate: ({ mode, id }) => mode === 'standard' || id !== undefined,
  conflict: ({ mode }) => mode === 'standard',
  diverted: ({ mode }) => mode === 'standard',
  late: ({ mode }) => mode !== 'fifo',
};

/** MQTT names only the gravest outcome, which is a destination's own if no other can have captured the message. */
function outcomeIn(run, history, message) {
  if (message.outcomes) return message.outcomes[history.name];
  const capturing = Object.values(run.destinations).filter((each) =>
    capturesOf(each, message).includes(true),
  );
  return capturing.length === 1 && capturing[0] === history ? message.gravest : undefined;
}

function problemWith(history, message, outcome) {
  const captures = capturesOf(history, message);
  if (outcome === undefined)
    return message.outcomes && message.told === 'accepted' && !captures.includes(false)
      ? 'A destination that captured a message has no outcome'
      : undefined;
  if (!captures.includes(true)) return 'A destination that did not capture a message has an outcome';
  if (outcome === 'refused') return message.told === 'refused' ? undefined : 'A refusal was not passed on';
  const isPossible = ({ settings }) => settings && (IS_POSSIBLE[outcome]?.(settings) ?? true);
  if (!history.during(message.sentAt, message.toldAt).some(isPossible))
    return 'An outcome is not one that the destination has';
  const delivered = about(history.deliveries, message).filter(({ from }) => !from);
  if (outcome === 'accepted' || message.resends > 0 || mayBeLetter(history, message)) return undefined;
  if (delivered.some(({ isLate }) => !(isLate && outcome === 'late')))
    return 'A message was delivered against its outcome';
}

export function checkOutcomes(run) {
  for (const history of Object.values(run.destinations)) {
    const outcomes = [...run.messages.values()].map((message) => {
      const outcome = outcomeIn(run, history, message);
      const problem = problemWith(history, message, outcome);
      if (problem) throw new Failure(problem, history.name, `${outcome}`, message.topic, message.drawn);
      // A void that comes late is counted as voided.
      return outcome === 'late' && isVoid(message) ? undefined : outcome;
    });
    for (const [outcome, counter] of Object.entries(COUNTER_OF)) {
      if (outcomes.filter((each) => each === outcome).length > history.counters[counter])
        throw new Failure('An outcome was not counted', history.name, outcome, history.counters);
    }
  }
}
