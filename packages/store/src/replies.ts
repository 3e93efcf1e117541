import { ScriptError, StoreUnavailable } from './errors.js';
import type { Script } from './script.js';

/** Redis adds the script's place to every error that is raised while a script runs or is compiled. */
const RAISED_IN_SCRIPT = /user_(script|function):\d+/;
const DAMAGED_DATA = /^(ERR )?WRONGTYPE\b/;

/**
 * How Redis refuses a script's command because of its own state (script.c in its source). Some refusals have
 * a code, and the others are a plain ERR, worded differently from one version to the next.
 */
const STATE_OF_SERVER = [
  /^(ERR )?-?(OOM|MISCONF|READONLY|NOREPLICAS|NOPERM|MASTERDOWN|CLUSTERDOWN|TRYAGAIN|LOADING|BUSY)\b/,
  /^ERR (The user executing the script|ACL failure in script)/,
  /^ERR Script attempted to .*(cluster is down|non local key|slot not served)/,
  /^ERR (Unable to execute multiple keys command|Can not execute the command on a stale replica)/,
  /^ERR Script killed by user/,
];

/** Redis answered, and its answer was an error. */
export const isReply = (error: Error) => error.name === 'ReplyError';

export const isRaisedInScript = ({ message }: Error) => RAISED_IN_SCRIPT.test(message);

export const isStateOfServer = ({ message }: Error) => STATE_OF_SERVER.some((state) => state.test(message));

function isOurFault(error: Error): boolean {
  if (!isReply(error)) return false;
  if (DAMAGED_DATA.test(error.message)) return true;
  return isRaisedInScript(error) && !isStateOfServer(error);
}

/** An error in our own script, or damaged data, is a `ScriptError`. Every other failure is an outage. */
export function classify(error: Error, script?: Script): ScriptError | StoreUnavailable {
  if (isOurFault(error)) return new ScriptError(script?.locate(error.message) ?? error.message);
  // ioredis hangs the failed command, payloads included, on its errors. Keep those out of the logs.
  return new StoreUnavailable(`Redis is unavailable: ${error.message}`, { cause: new Error(error.message) });
}
