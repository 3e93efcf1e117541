import type { AccessRule } from '@seriatim/client/admin';
import { count } from '@seriatim/client/diagnosis';
import { useState } from 'preact/hooks';
import { Action } from '../parts/dialog.js';
import { Search } from '../parts/filters.js';
import { Badge, Loaded, Panel, Text } from '../parts/panel.js';
import { type Column, Table } from '../parts/table.js';
import { useLocation } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';
import { AccessCheck, RuleOwner } from './access-check.js';

const RULES_SHOWN = 200;
const ACCESSES: AccessRule['access'][] = ['readwrite', 'read', 'write', 'deny'];
const OWNERS = { user: 'One user', everyone: 'Everyone', anonymous: 'Clients without a login' };
const NEW_RULE = { owner: 'user', user: '', topic: '', access: 'readwrite' };

/** The API replaces the whole list, so it is read again first, and a colleague's earlier change is kept. */
async function changeRules(change: (rules: AccessRule[]) => AccessRule[]): Promise<void> {
  await admin().putRules(change((await admin().rules()) ?? []));
}

function without(rules: AccessRule[], unwanted: AccessRule): AccessRule[] {
  const place = rules.findIndex((rule) => JSON.stringify(rule) === JSON.stringify(unwanted));
  if (place < 0) throw new Error('That rule has been removed meanwhile.');
  return rules.filter((_, index) => index !== place);
}

function AddRule({ isFirst, onAdded }: { isFirst: boolean; onAdded(): void }) {
  const [draft, setDraft] = useState(NEW_RULE);
  const bound = (name: keyof typeof draft) => ({
    value: draft[name],
    onInput: (event: Event) => setDraft({ ...draft, [name]: (event.target as HTMLInputElement).value }),
  });
  async function add(): Promise<void> {
    const { owner, user, topic, access } = draft;
    const whose = { user: { user }, anonymous: { anonymous: true as const } }[owner];
    await changeRules((rules) => [...rules, { ...whose, topic, access: access as AccessRule['access'] }]);
    setDraft(NEW_RULE);
    onAdded();
  }
  return (
    <Action label="Add a rule" title="Add a rule" verb="Add" act={add}>
      {isFirst && (
        <p class="notice warn">
          This is the first rule. From then on, whatever no rule grants is denied, also to clients that are
          connected.
        </p>
      )}
      <label>
        For
        <select {...bound('owner')}>
          {Object.entries(OWNERS).map(([name, words]) => (
            <option key={name} value={name}>
              {words}
            </option>
          ))}
        </select>
      </label>
      {draft.owner === 'user' && (
        <label>
          User
          <input {...bound('user')} required spellcheck={false} />
        </label>
      )}
      <label>
        Topic
        <input {...bound('topic')} required placeholder="orders/#" spellcheck={false} />
      </label>
      {draft.owner === 'everyone' && (
        <p class="muted">In the topic, %u stands for the user and %c for the client id.</p>
      )}
      <label>
        Access
        <select {...bound('access')}>
          {ACCESSES.map((access) => (
            <option key={access}>{access}</option>
          ))}
        </select>
      </label>
    </Action>
  );
}

function RuleList({ rules, onChanged }: { rules: AccessRule[] | null; onChanged(): void }) {
  const { search = '' } = useLocation().query;
  const matching = (rules ?? [])
    .map((rule, index) => ({ rule, number: index + 1 }))
    .filter(({ rule }) => rule.topic.includes(search) || rule.user?.includes(search));
  const columns: Column<(typeof matching)[number]>[] = [
    ['Rule', ({ number }) => number],
    ['For', ({ rule }) => <RuleOwner rule={rule} />],
    ['Topic', ({ rule }) => <Text>{rule.topic}</Text>],
    ['Access', ({ rule }) => <Badge>{rule.access}</Badge>],
    [
      'Action',
      ({ rule, number }) => (
        <span class="row tight">
          <Action
            label="Remove"
            title={`Remove rule ${number}`}
            isDestructive
            act={() => changeRules((all) => without(all, rule)).then(onChanged)}
          >
            <p>
              The rule {rule.access} on <Text>{rule.topic}</Text> for <RuleOwner rule={rule} /> ends at once,
              also for clients that are connected.{' '}
              {rules?.length === 1 && 'With no rule left, everything is denied.'}
            </p>
          </Action>
        </span>
      ),
      'number',
    ],
  ];
  const none = rules
    ? 'The list is empty, so everything is denied.'
    : 'There are no rules, so whoever gets in may do anything.';
  return (
    <Panel
      title="All rules"
      actions={
        <>
          <Search name="search" label="Search users and topics" />
          <AddRule isFirst={!rules} onAdded={onChanged} />
        </>
      }
    >
      <Table
        items={matching.slice(0, RULES_SHOWN)}
        columns={columns}
        id={({ rule, number }) => `${number} ${JSON.stringify(rule)}`}
        empty={rules?.length ? 'No rule matches.' : none}
      />
      {matching.length > RULES_SHOWN && (
        <footer class="muted">
          These are the first {RULES_SHOWN} of {count(matching.length)}. Search to see others.
        </footer>
      )}
    </Panel>
  );
}

export function Rules() {
  const polled = usePoll(() => admin().rules(), [], 10_000);
  return (
    <>
      <h1>Rules</h1>
      <p class="muted">
        A client's own rules come before those for everyone. Within each, a denial wins. The order of the list
        does not matter.
      </p>
      <Loaded from={polled}>
        {(rules) => (
          <>
            <AccessCheck rules={rules} />
            <RuleList rules={rules} onChanged={polled.refresh} />
          </>
        )}
      </Loaded>
    </>
  );
}
