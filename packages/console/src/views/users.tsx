import type { User } from '@seriatim/client/admin';
import { useState } from 'preact/hooks';
import { Action, Dialog } from '../parts/dialog.js';
import { Badge, Panel, Text } from '../parts/panel.js';
import { type Column, PagedTable, usePages } from '../parts/table.js';
import { href } from '../state/location.js';
import { admin, me, useRole } from '../state/session.js';
import { useShared } from '../state/shared-state.js';

const ROLES = {
  viewer: 'viewer: reads',
  operator: 'operator: also skips, retries, resets, redrives, replays and pauses',
  admin: 'admin: does everything',
};

/** The API's one call both creates and changes, so a name that is taken would get a new password. */
async function assertFree(name: string): Promise<void> {
  for await (const user of admin().users())
    if (user.name === name) throw new Error('There is a user of that name already.');
}

/** Changes `user`, or without one adds a user. */
function UserDialog({ user, isFirst, onClose }: { user?: User; isFirst: boolean; onClose(): void }) {
  const [draft, setDraft] = useState({ name: user?.name ?? '', password: '', role: user?.role ?? '' });
  const [isDisabled, setDisabled] = useState(user?.disabled ?? false);
  const bound = (name: keyof typeof draft) => ({
    value: draft[name],
    onInput: (event: Event) => setDraft({ ...draft, [name]: (event.target as HTMLInputElement).value }),
  });
  async function save(): Promise<void> {
    const role = (draft.role || null) as keyof typeof ROLES | null;
    if (!user) await assertFree(draft.name);
    // Only what was changed here is sent, so that a colleague's change to the rest stays.
    await admin().putUser(draft.name, {
      password: draft.password || undefined,
      role: role === (user?.role ?? null) ? undefined : role,
      disabled: isDisabled === (user?.disabled ?? false) ? undefined : isDisabled,
    });
  }
  return (
    <Dialog title={user ? 'Edit this user' : 'Add a user'} verb="Save" act={save} onClose={onClose}>
      {isFirst && (
        <p class="notice warn">
          Once there is a user, clients need a login, unless their node has <code>allowAnonymous</code>.
        </p>
      )}
      <label>
        Name
        <input {...bound('name')} required readOnly={Boolean(user)} autocomplete="off" spellcheck={false} />
      </label>
      <label>
        {user ? 'New password' : 'Password'}
        <input
          {...bound('password')}
          type="password"
          required={!user}
          autocomplete="new-password"
          placeholder={user && 'Leave empty to keep it'}
        />
      </label>
      <label>
        Role
        <select {...bound('role')}>
          <option value="">none: only publishes and consumes</option>
          {Object.entries(ROLES).map(([role, words]) => (
            <option key={role} value={role}>
              {words}
            </option>
          ))}
        </select>
      </label>
      {user && (
        <>
          <label class="check">
            <input type="checkbox" checked={isDisabled} onChange={() => setDisabled(!isDisabled)} />
            Disabled
          </label>
          <p class="muted">Disabling a user, or changing its password, closes its connections.</p>
        </>
      )}
    </Dialog>
  );
}

export function Users() {
  const pages = usePages(() => admin().users(), []);
  const forAdmins = useRole('admin') ? {} : { disabled: true, title: 'This needs the role admin.' };
  const isOpen = useShared(me)?.via === 'open';
  const [editing, setEditing] = useState<{ user?: User }>();
  const columns: Column<User>[] = [
    ['User', ({ name }) => <Text>{name}</Text>],
    ['Role', ({ role }) => role ?? '–'],
    ['State', ({ disabled }) => <Badge>{disabled ? 'disabled' : 'enabled'}</Badge>],
    ['Password', ({ password }) => password ?? 'none'],
    ['Topics', ({ name }) => <a href={href('rules', { user: name })}>Check its access</a>],
    [
      'Actions',
      (user) => (
        <span class="row tight">
          <button type="button" {...forAdmins} onClick={() => setEditing({ user })}>
            Edit
          </button>
          <Action
            label="Delete"
            title="Delete this user"
            isDestructive
            act={async () => admin().deleteUser(user.name).then(pages.refresh)}
          >
            <p>
              <Text>{user.name}</Text> loses its password and its role, and the connections that used that
              password are closed. Its rules stay.
            </p>
          </Action>
        </span>
      ),
      'number',
    ],
  ];
  function close(): void {
    setEditing(undefined);
    pages.refresh();
  }
  return (
    <>
      <h1>Users</h1>
      <p class="muted">
        A role says what a user may do here and in the API. Rules say which topics it may use.
      </p>
      {isOpen && (
        <p class="notice warn">
          This node's API is open, so roles bind nobody here. Set <code>adminToken</code> to close it.
        </p>
      )}
      <Panel
        title="All users"
        actions={
          <button type="button" {...forAdmins} onClick={() => setEditing({})}>
            Add a user
          </button>
        }
      >
        <PagedTable pages={pages} columns={columns} id={({ name }) => name} empty="There are no users." />
      </Panel>
      {editing && <UserDialog user={editing.user} isFirst={pages.data?.items.length === 0} onClose={close} />}
    </>
  );
}
