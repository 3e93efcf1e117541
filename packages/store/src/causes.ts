import { isReply } from './replies.js';

/** Why calls fail, in an operator's words. */
export interface Cause {
  what: string;
  /** What the log says when it has ended. */
  over: string;
  /** What Redis or the system said. */
  detail: string;
}

type Wording = Omit<Cause, 'detail'>;

export const UNREACHABLE: Wording = { what: 'it cannot reach Redis', over: 'connected to Redis again' };
const REFUSING: Wording = { what: 'Redis refuses calls', over: 'Redis takes calls again' };

export const CLUSTER_DOWN = /CLUSTERDOWN|cluster is down/;

const KNOWN: [RegExp, what: string, over: string][] = [
  [/\bMISCONF\b/, 'Redis cannot write to its disk', 'Redis writes to its disk again'],
  [/\bOOM\b/, 'Redis is out of memory', 'Redis has room again'],
  [/max number of clients/, 'Redis has too many clients', 'Redis takes connections again'],
  [CLUSTER_DOWN, 'Redis Cluster is down', 'Redis Cluster is up again'],
  [/^WAIT was refused/, 'Redis refuses WAIT, which --replicas needs', 'Redis takes WAIT again'],
  [/NOREPLICAS|replicas have a write/, 'Redis has too few replicas', 'Redis has its replicas again'],
  [
    /NOPERM|WRONGPASS|NOAUTH|ACL failure|The user executing the script/,
    "Redis refuses this node's user",
    "Redis accepts this node's user again",
  ],
  [
    /\b(TRYAGAIN|ASK|READONLY)\b|connection to Redis changed/,
    'Redis is moving a slot or changing its master',
    'Redis has finished moving',
  ],
];

/** What ioredis says of a call that had no connection. It tells an operator nothing. */
const NO_CONNECTION = /Stream isn't writeable|Cluster isn't ready|max retries per request|^MOVED /;
/** What ioredis puts before Redis's words, and Redis after them. */
const WRAPPING =
  /^Too many Cluster redirections.*Last error: (\w*Error: )?| script: ([\da-f]{40}|\w+, on ).*$|, with args beginning with.*$/gs;

export function causeOf(error: Error): Cause {
  const detail = error.message.replace(WRAPPING, '').trim();
  const known = KNOWN.find(([pattern]) => pattern.test(detail));
  if (known) return { what: known[1], over: known[2], detail };
  if (NO_CONNECTION.test(detail)) return { ...UNREACHABLE, detail: 'Connection is closed.' };
  return { ...(isReply(error) ? REFUSING : UNREACHABLE), detail };
}
