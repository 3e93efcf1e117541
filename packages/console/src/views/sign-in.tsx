import { ApiError } from '@seriatim/client/admin';
import { useState } from 'preact/hooks';
import { Problem } from '../parts/panel.js';
import { adminWith, setToken } from '../state/session.js';

export function SignIn() {
  const [text, setText] = useState('');
  const [problem, setProblem] = useState<string>();
  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    try {
      await adminWith(text.trim()).nodes().page();
      setToken(text.trim());
    } catch (error) {
      const isOurs = error instanceof ApiError && error.status !== 401;
      setProblem(isOurs ? error.message : 'That is not the admin token.');
    }
  }
  return (
    <form class="panel sign-in" onSubmit={submit}>
      <h1>Sign in</h1>
      <label>
        Admin token
        <input
          type="password"
          required
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
        />
      </label>
      <p class="muted">
        It is the node's <code>adminToken</code> setting. This tab keeps it until it is closed.
      </p>
      <Problem>{problem}</Problem>
      <button type="submit" class="primary">
        Sign in
      </button>
    </form>
  );
}
