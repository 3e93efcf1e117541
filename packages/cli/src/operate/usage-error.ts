import { SetupError } from '@seriatim/store';

/** A mistake in the command itself, which has an exit code of its own. */
export class UsageError extends SetupError {}
