import type { Role } from '@seriatim/client/admin';
import type { ComponentChildren } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { useRole } from '../state/session.js';
import { Problem } from './panel.js';

interface Props {
  title: string;
  /** What it shows, or what will happen. */
  children: ComponentChildren;
  /** The words on the button that does it. */
  verb?: string;
  /** The words on the button that does not, where "Cancel" would be unclear. */
  dismissal?: string;
  isDestructive?: boolean;
  /** False while it cannot be done. */
  isReady?: boolean;
  act?(): Promise<unknown>;
}

export function Dialog(props: Props & { onClose(): void }) {
  const { title, children, verb, dismissal = 'Cancel', isDestructive, isReady = true, act, onClose } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const [state, setState] = useState<{ isBusy?: boolean; problem?: string }>({});
  useEffect(() => dialog.current?.showModal(), []);
  function submit(event: Event): void {
    event.preventDefault();
    setState({ isBusy: true });
    act?.().then(
      () => dialog.current?.close(),
      (error: Error) => setState({ problem: error.message }),
    );
  }
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose}>
      <form onSubmit={submit}>
        <h2>{title}</h2>
        {children}
        <Problem>{state.problem}</Problem>
        <footer class="row">
          <button type="button" onClick={() => dialog.current?.close()}>
            {act ? dismissal : 'Close'}
          </button>
          {act && (
            <button
              type="submit"
              class={isDestructive ? 'danger' : 'primary'}
              disabled={state.isBusy || !isReady}
            >
              {verb}
            </button>
          )}
        </footer>
      </form>
    </dialog>
  );
}

interface ActionProps extends Props {
  label: string;
  isPrimary?: boolean;
  /** The lowest role that may `act`. By default, admin. */
  needs?: Role;
}

/** A button that says what it will do before it does it. */
export function Action({ label, isPrimary, needs = 'admin', ...dialog }: ActionProps) {
  const isDenied = !useRole(needs) && dialog.act !== undefined;
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button
        type="button"
        class={isPrimary ? 'primary' : undefined}
        disabled={isDenied}
        title={isDenied ? `This needs the role ${needs}.` : undefined}
        onClick={() => setOpen(true)}
      >
        {label}
      </button>
      {isOpen && <Dialog verb={label} {...dialog} onClose={() => setOpen(false)} />}
    </>
  );
}
