import type { AccessQuestion, AccessRule } from '@seriatim/client/admin';
import { Loaded, Panel, Text } from '../parts/panel.js';
import { setQuery, useLocation } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';

const ACTIONS = { publish: 'publish on', subscribe: 'subscribe to', receive: 'receive from' };

export function RuleOwner({ rule: { user, anonymous } }: { rule: Pick<AccessRule, 'user' | 'anonymous'> }) {
  if (user !== undefined) return <Text>{user}</Text>;
  return <span>{anonymous ? 'clients without a login' : 'everyone'}</span>;
}

function Answer({ question, rules }: { question: AccessQuestion; rules: unknown }) {
  return (
    <Loaded from={usePoll(() => admin().checkAccess(question), [question, rules], 10_000)}>
      {({ allowed, reason, rules: deciding }) => (
        <div class={`notice ${allowed ? 'good' : 'bad'}`}>
          <strong>{allowed ? 'Allowed.' : 'Denied.'}</strong> {reason}
          {deciding.map((rule) => (
            <p key={rule.number}>
              Rule {rule.number}: {rule.access} on <Text>{rule.topic}</Text> for <RuleOwner rule={rule} />
            </p>
          ))}
          {allowed &&
            question.action === 'subscribe' &&
            /^(?!\$(share|queue)\/).*[+#]/.test(question.topic) && (
              <p>Each message that the filter matches is then judged by its own topic.</p>
            )}
        </div>
      )}
    </Loaded>
  );
}

/** The question is kept in the view's URL. It is asked again when `rules` change. */
export function AccessCheck({ rules }: { rules: unknown }) {
  const { user, clientId, action = 'publish', topic } = useLocation().query;
  function ask(event: Event): void {
    event.preventDefault();
    setQuery(
      Object.fromEntries(new FormData(event.currentTarget as HTMLFormElement)) as Record<string, string>,
    );
  }
  return (
    <Panel title="May a user use a topic?">
      <form class="question" onSubmit={ask}>
        <label>
          User
          <input name="user" defaultValue={user} placeholder="No login" spellcheck={false} />
        </label>
        <label>
          Wants to
          <select name="action">
            {Object.entries(ACTIONS).map(([name, words]) => (
              <option key={name} value={name} selected={name === action}>
                {words}
              </option>
            ))}
          </select>
        </label>
        <label>
          Topic
          <input name="topic" defaultValue={topic} placeholder="orders/17" required spellcheck={false} />
        </label>
        <label>
          Client id
          <input
            name="clientId"
            defaultValue={clientId}
            placeholder="For patterns with %c"
            spellcheck={false}
          />
        </label>
        <button type="submit" class="primary">
          Check
        </button>
      </form>
      <div class="answer" role="status">
        {topic && (
          <Answer
            question={{ user, clientId, action: action as AccessQuestion['action'], topic }}
            rules={rules}
          />
        )}
      </div>
    </Panel>
  );
}
