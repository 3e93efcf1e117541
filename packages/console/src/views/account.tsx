import { ApiError, type Me } from '@seriatim/client/admin';
import { useEffect } from 'preact/hooks';
import { admin, login, me, needsLogin, outage, setLogin } from '../state/session.js';
import { useShared } from '../state/shared-state.js';

const PERIOD_MS = 3000;
/** A node of the first release has no roles and no such route. It lets only admins this far. */
const ON_FIRST_RELEASE: Me = { user: null, role: 'admin', via: 'admin-token' };

/** Says who is signed in, and follows changes of that user's role. */
export function Account() {
  const [given, isSignedOut, caller] = [useShared(login), useShared(needsLogin), useShared(me)];
  useEffect(() => {
    if (isSignedOut) return undefined;
    let [isCurrent, timer] = [true, 0];
    async function ask(): Promise<void> {
      const answer = await admin()
        .me()
        .catch((error: Error) => error);
      if (!isCurrent) return;
      const status = answer instanceof ApiError ? answer.status : undefined;
      if (status === 401) return setLogin(undefined);
      if (status === 404) me.set(ON_FIRST_RELEASE);
      else if (answer instanceof Error)
        outage.set(me.value || status === 403 ? outage.value : answer.message);
      else if (JSON.stringify(answer) !== JSON.stringify(me.value)) me.set(answer);
      timer = window.setTimeout(ask, PERIOD_MS);
    }
    void ask();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [given, isSignedOut]);
  if (!given || isSignedOut) return null;
  return (
    <>
      {caller?.user && (
        <span class="muted account">
          <bdi>{caller.user}</bdi> · {caller.role ?? 'no role'}
        </span>
      )}
      <button type="button" class="quiet" onClick={() => setLogin(undefined)}>
        Sign out
      </button>
    </>
  );
}
