import { ScriptError } from './errors.js';

/** Reads JSON that was stored in Redis. `what` names it in the error if it is damaged. */
export function parseStored<Value>(json: string, what: string): Value {
  try {
    return JSON.parse(json);
  } catch (error) {
    throw new ScriptError(`${what} is damaged: ${(error as Error).message}`);
  }
}
