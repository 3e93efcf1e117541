import { ApiError } from '@seriatim/client/admin';
import { useState } from 'preact/hooks';
import { Problem } from '../parts/panel.js';
import { adminWith, type Login, setLogin } from '../state/session.js';

export function SignIn() {
  const [problem, setProblem] = useState<string>();
  const submitting =
    (read: (field: (name: string) => string) => Login, refusal: string) => async (event: Event) => {
      event.preventDefault();
      const fields = new FormData(event.currentTarget as HTMLFormElement);
      const login = read((name) => String(fields.get(name)));
      try {
        // Any role may read this, so a user without one is told so here.
        await adminWith(login).nodes().page();
        setLogin(login);
      } catch (error) {
        if (!(error instanceof ApiError) || error.status === 401) setProblem(refusal);
        else setProblem(error.message);
      }
    };
  return (
    <div class="panel sign-in">
      <h1>Sign in</h1>
      <Problem>{problem}</Problem>
      <form
        onSubmit={submitting(
          (field) => ({ user: field('user'), password: field('password') }),
          'The user name or the password is wrong.',
        )}
      >
        <label>
          User name
          <input name="user" required autocomplete="username" autocapitalize="none" />
        </label>
        <label>
          Password
          <input name="password" type="password" required autocomplete="current-password" />
        </label>
        <button type="submit" class="primary">
          Sign in
        </button>
      </form>
      <form
        onSubmit={submitting(
          (field) => ({ token: field('token').trim() }),
          'That is not the admin token or a valid JWT.',
        )}
      >
        <label>
          Admin token or JWT
          <input name="token" type="password" required autocomplete="off" />
        </label>
        <button type="submit">Use the token</button>
      </form>
      <p class="muted">This tab keeps your login until you sign out or close it.</p>
    </div>
  );
}
