import { filterProblem, isPrintable, overlaps, topicProblem } from '@seriatim/protocol';
import { destinationName } from '@seriatim/sequencer';
import { between, checked, quote } from '@seriatim/settings';
import { z } from 'zod';
import { limits } from '../limits.js';
import { isReserved } from '../routing/filters.js';

const SCHEMES = ['mqtt:', 'mqtts:', 'ws:', 'wss:'];
/** A name or an IP address. URL lets more through for a scheme that it does not know, and MQTT.js would throw at that. */
const HOST = /^([\w.-]+|\[[\da-f:]+\])$/;

/** No message quotes the URL, since a password may have been put in it. */
function urlProblem(text: string): string | undefined {
  const url = URL.parse(text);
  if (!url || !SCHEMES.includes(url.protocol) || !HOST.test(url.hostname))
    return 'must be a host after mqtt://, mqtts://, ws:// or wss://, such as mqtt://broker.example.com:1883';
  if (url.username !== '' || url.password !== '')
    return 'is shown to operators, so it may not hold a login; use username, and password or passwordEnv';
  if (url.search !== '' || url.hash !== '') return 'may not have a part after ? or #';
  if (url.port === '0') return 'may not have the port 0';
  return url.protocol.startsWith('mqtt') && url.pathname.length > 1
    ? 'has a path, which only ws:// and wss:// take; filters go in topics'
    : undefined;
}

function prefixProblem(prefix: string): string | undefined {
  if (prefix.startsWith('$')) return 'may not start with $, since such topics belong to the broker';
  return topicProblem(prefix) ?? (prefix.endsWith('/') ? undefined : 'must end with /, as old/ does');
}

/** The topics that a filter asks for, without the name of a shared subscription. */
const topicsOf = (filter: string) => filter.replace(/^\$(share\/[^/]+|queue)\//, '');

const path = z.string().min(1, 'is empty; give a path');
const variable = z.string().regex(/^[A-Za-z_]\w*$/, 'must be the name of an environment variable, without $');
/** The usual wording would show a number that was given in place of text. */
const secret = z.string({ error: 'must be text; put it in quotes' }).min(1).max(limits.bridgeLoginCharacters);

const fields = z.strictObject({
  url: checked(urlProblem).max(limits.bridgeTextCharacters).describe('the broker to take messages from'),
  topics: z
    .array(checked(filterProblem))
    .min(1)
    .max(limits.filtersPerBridge)
    .describe('the filters to subscribe to there'),
  prefix: checked(prefixProblem).optional().describe('put before each topic here'),
  clientId: z
    .string()
    .min(1)
    .max(limits.bridgeTextCharacters)
    .refine(isPrintable, 'may not have control characters')
    .optional()
    .describe("without one, seriatim- and the bridge's name"),
  username: secret.optional(),
  usernameEnv: variable.optional().describe('the environment variable that holds the user name'),
  password: secret.optional(),
  passwordEnv: variable.optional().describe('the environment variable that holds the password'),
  ca: path.optional().describe("a PEM file of the authorities that sign that broker's certificate"),
  cert: path.optional().describe('a PEM file of a client certificate'),
  key: path.optional().describe("a PEM file of that certificate's private key"),
  mqttVersion: z.literal([5, '3.1.1']).optional().describe('without one, 5 if that broker speaks it'),
  keepAlive: between('1s', '1h').default('30s'),
  sessionExpiry: between('1s', '365d')
    .default('7d')
    .describe('how long that broker keeps messages for a bridge that is away, with MQTT 5'),
  forwardToBridges: z
    .boolean()
    .default(false)
    .describe("also send its messages to other brokers' bridges, which can make a loop"),
});

export type BridgeSettings = z.output<typeof fields>;

function* conflictsIn(bridge: BridgeSettings): Generator<[path: (string | number)[], message: string]> {
  for (const name of ['username', 'password'] as const)
    if (bridge[name] && bridge[`${name}Env`]) yield [[`${name}Env`], `cannot go with ${name}; keep one`];
  if ((bridge.password ?? bridge.passwordEnv) && !(bridge.username ?? bridge.usernameEnv))
    yield [[bridge.password ? 'password' : 'passwordEnv'], 'needs username or usernameEnv'];
  for (const name of ['ca', 'cert', 'key'] as const)
    if (bridge[name] && !/^(mqtts|wss):/i.test(bridge.url)) yield [[name], 'needs an mqtts or wss url'];
  if (bridge.cert && !bridge.key) yield [['cert'], 'needs key'];
  if (bridge.key && !bridge.cert) yield [['key'], 'needs cert'];

  const levelsOf = (filter: string) => topicsOf(filter).split('/');
  for (const [index, filter] of bridge.topics.entries()) {
    if (bridge.prefix === undefined && isReserved(topicsOf(filter)))
      yield [['topics', index], 'asks for topics that belong to the broker here; give the bridge a prefix'];
    const earlier = bridge.topics.slice(0, index).find((each) => overlaps(levelsOf(each), levelsOf(filter)));
    if (earlier !== undefined)
      yield [['topics', index], `overlaps ${quote(earlier)}, so a message could come twice; keep one`];
  }
}

export const clientIdOf = (name: string, { clientId }: BridgeSettings) => clientId ?? `seriatim-${name}`;

export const bridgesSettings = z
  .record(
    destinationName,
    fields.superRefine((bridge, context) => {
      for (const [path, message] of conflictsIn(bridge)) context.addIssue({ code: 'custom', path, message });
    }),
  )
  .superRefine((bridges, context) => {
    const all = Object.entries(bridges);
    if (all.length > limits.bridges)
      return context.addIssue({ code: 'custom', message: `may have at most ${limits.bridges} bridges` });
    const sessions = new Map<string, string>();
    for (const [name, bridge] of all) {
      const session = `${URL.parse(bridge.url)?.host} ${clientIdOf(name, bridge)}`;
      const other = sessions.get(session);
      const message = `is also that of ${other}, so the two would disconnect each other`;
      if (other !== undefined) context.addIssue({ code: 'custom', path: [name, 'clientId'], message });
      sessions.set(session, name);
    }
  });

/** What a node has read from its environment and its files. It goes to the other broker, and nowhere else. */
export interface BridgeSecrets {
  username?: string;
  password?: string;
  ca?: string;
  cert?: string;
  key?: string;
}

export interface BridgeSetup {
  name: string;
  settings: BridgeSettings;
  secrets: BridgeSecrets;
}
