import { nearestName } from '@seriatim/settings';
import { FLAGS, VARIABLE_PREFIX } from './flags.js';
import { mistake } from './mistake.js';

export type Environment = Record<string, string | undefined>;

const SHORT_NAMES = FLAGS.map(({ variable }) => variable.slice(VARIABLE_PREFIX.length));

/** Kubernetes sets SERIATIM_PORT=tcp://... for a service named seriatim, and the like for seriatim-http. */
function isServiceLink(name: string, value: string): boolean {
  return name.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value);
}

/** The variable that a name is a near miss of. SERIATIM_REDIS_URL counts as one. */
function meantBy(name: string): string | undefined {
  const short = name.slice(VARIABLE_PREFIX.length);
  const near = [short, short.replace(/_(URL|URI|FILE|PATH|MS)$/i, '')]
    .map((form) => nearestName(form, SHORT_NAMES))
    .find((candidate) => candidate?.close);
  return near && VARIABLE_PREFIX + near.name;
}

/** The node's variables that are set. An empty one is not, since Compose passes unset ones on as empty. */
export function readVariables(env: Environment): Map<string, string> {
  const variables = new Map<string, string>();
  for (const [name, value] of Object.entries(env)) {
    if (!name.toUpperCase().startsWith(VARIABLE_PREFIX) || !value?.trim() || isServiceLink(name, value))
      continue;
    const meant = meantBy(name);
    if (meant === name) variables.set(name, value);
    else if (meant !== undefined) throw mistake(name, `unknown variable; did you mean ${meant}?`);
  }
  return variables;
}
