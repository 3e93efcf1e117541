import type { Role } from '@seriatim/client/admin';
import type { ComponentChildren } from 'preact';
import { me, useRole } from '../state/session.js';
import { Empty } from './panel.js';

interface Props {
  least: Role;
  children: ComponentChildren;
  /** What the others see. By default, a sentence that names the role. */
  otherwise?: ComponentChildren;
}

/** A part of a page that is only for a role and those above it. */
export function Needs({ least, children, otherwise = <Empty>This needs the role {least}.</Empty> }: Props) {
  if (useRole(least)) return children;
  return me.value ? otherwise : null;
}
