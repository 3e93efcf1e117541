import { SetupError } from './errors.js';

export interface Endpoint {
  host: string;
  port: number;
}

interface Login {
  username?: string;
  password?: string;
}

/** Where Redis is. `label` names it without its password. */
export type Address = { label: string } & (
  | { kind: 'socket'; path: string }
  | ({ kind: 'server'; endpoint: Endpoint; db: number; tls: boolean } & Login)
  | ({ kind: 'sentinel'; endpoints: Endpoint[]; name: string; tls: boolean } & Login)
  | ({ kind: 'cluster'; endpoints: Endpoint[]; tls: boolean } & Login)
);

const URL_PARTS = /^redis(s?)(?:\+(sentinel|cluster))?:\/\/(?:(.*)@)?([^/@?#]+)(?:\/([^/?#]*))?$/i;
const ENDPOINT = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;

function refuse(cause: string): never {
  throw new SetupError(
    `The Redis URL ${cause}. Use redis://host:port, rediss://host:port, ` +
      'redis+sentinel://host:port,host:port/name or redis+cluster://host:port,host:port.',
  );
}

function parseEndpoint(text: string, defaultPort: number): Endpoint {
  const [, ipv6, name, digits] = ENDPOINT.exec(text) ?? [];
  const port = digits === undefined ? defaultPort : Number(digits);
  const host = ipv6 ?? name;
  return host && port >= 1 && port <= 65_535 ? { host, port } : refuse('has a bad host or port');
}

function parseLogin(text: string | undefined): Login {
  if (!text) return {};
  const [username = '', ...password] = text.split(':');
  try {
    return { username: decodeURIComponent(username), password: decodeURIComponent(password.join(':')) };
  } catch {
    return refuse('has a % in its user name or password that is not written as %25');
  }
}

export function parseAddress(url: string): Address {
  const [, secure, topology, userInfo, hosts, path = ''] = URL_PARTS.exec(url) ?? [];
  if (hosts === undefined) refuse('is not in a known form');
  const kind = topology?.toLowerCase();
  const endpoints = hosts.split(',').map((host) => parseEndpoint(host, kind === 'sentinel' ? 26_379 : 6379));
  const common = { label: hosts, tls: Boolean(secure), ...parseLogin(userInfo) };
  if (kind === 'cluster') return path ? refuse('of a cluster takes no path') : { kind, endpoints, ...common };
  if (kind === 'sentinel') {
    return path ? { kind, endpoints, name: path, ...common } : refuse('does not name the Sentinel master');
  }
  const [endpoint, another] = endpoints;
  if (!endpoint || another) refuse('names several hosts but neither Sentinel nor Cluster');
  if (!/^\d*$/.test(path)) refuse('has a path that is not a database number');
  return { kind: 'server', endpoint, db: Number(path), ...common };
}

export function socketAddress(path: string): Address {
  return { kind: 'socket', path, label: path };
}
