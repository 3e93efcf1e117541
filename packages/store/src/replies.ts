import { ScriptError, StoreUnavailable } from './errors.js';
import type { Script } from './script.js';

/** Redis adds the script's place to every error that is raised while a script runs or is compiled. */
const RAISED_IN_SCRIPT = /user_(script|function):\d+| script: \w+, on |^ERR Error running script/;
/** This answer quotes the call's arguments, which may be any text. */
const UNKNOWN_COMMAND = /^ERR unknown command/;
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

/** Other answers that say nothing of the command that they refuse. */
const STATE_OF_CONNECTION = /^(NOAUTH|WRONGPASS|MOVED|ASK)\b|^ERR max number of clients/;
/** A load that a busy machine held up, and a library that was deleted a moment ago or loaded on another server. */
const STATE_OF_LIBRARY = /FUNCTION LOAD timeout|^ERR (Function|Library) not found/;

/** Redis answered, and its answer was an error. */
export const isReply = (error: Error) => error.name === 'ReplyError';

const isRaisedInScript = ({ message }: Error) =>
  RAISED_IN_SCRIPT.test(message) && !UNKNOWN_COMMAND.test(message);

const isStateOfServer = ({ message }: Error) => STATE_OF_SERVER.some((state) => state.test(message));

/** Redis turned a call away before any of its Lua ran. */
export const isRefusal = (error: Error) =>
  isReply(error) && !isRaisedInScript(error) && !DAMAGED_DATA.test(error.message);

export const isMissingFunction = ({ message }: Error) => message.startsWith('ERR Function not found');

/** A command failed for a reason that passes, and not because the server or the user's rights forbid it. */
export function isPassing(error: Error): boolean {
  const { message } = error;
  if (!isReply(error) || STATE_OF_CONNECTION.test(message) || STATE_OF_LIBRARY.test(message)) return true;
  return isStateOfServer(error) && !message.startsWith('NOPERM');
}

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
