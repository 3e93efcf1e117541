import { describeProblem, explain } from '@seriatim/settings';
import { expect, test } from 'vitest';
import { bridgesSettings } from '../src/bridges/settings.js';
import { translate } from '../src/bridges/translate.js';

const PLAIN = { url: 'mqtt://127.0.0.1', topics: ['a/#'] };
const problemsOf = (bridges) => explain(bridgesSettings, bridges).problems?.map(describeProblem) ?? [];

test.for([
  [{ url: '127.0.0.1:1883' }, 'old.url: must be a host after mqtt://'],
  [{ url: 'mqtt://$HOST' }, 'old.url: must be a host after mqtt://'],
  [{ url: 'mqtt://user:4711@127.0.0.1' }, 'old.url: is shown to operators'],
  [{ url: 'wss://127.0.0.1/mqtt?token=4711' }, 'old.url: may not have a part after ?'],
  [{ url: 'mqtt://127.0.0.1/a' }, 'old.url: has a path'],
  [{ topics: [] }, 'old.topics: must have at least 1 item'],
  [{ topics: ['a/#/b'] }, 'has a # that is not the whole last level'],
  [{ topics: ['a/+/c', '$share/g/a/b/#'] }, 'overlaps "a/+/c"'],
  [{ topics: ['$SYS/#'] }, 'give the bridge a prefix'],
  [{ prefix: 'old' }, 'old.prefix: must end with /'],
  [{ prefix: '$SYS/' }, 'old.prefix: may not start with $'],
  [{ prefix: '+/' }, 'old.prefix: contains a wildcard'],
  [{ username: 'u', password: 4711 }, 'old.password: must be text; put it in quotes'],
  [{ password: '4711' }, 'old.password: needs username'],
  [{ username: 'u', password: '4711', passwordEnv: 'P' }, 'old.passwordEnv: cannot go with password'],
  [{ username: 'u', passwordEnv: '$4711' }, 'old.passwordEnv: must be the name of an environment variable'],
  [{ ca: 'ca.pem' }, 'old.ca: needs an mqtts or wss url'],
  [{ url: 'mqtts://127.0.0.1', cert: 'cert.pem' }, 'old.cert: needs key'],
  [{ mqttVersion: 4 }, 'old.mqttVersion: must be 5 or 3.1.1'],
])('%j is refused, and no secret is shown', ([change, message]) => {
  const problems = problemsOf({ old: { ...PLAIN, ...change } });
  expect(problems).toEqual([expect.stringContaining(message)]);
  expect(problems[0]).not.toContain('4711');
});

test('two bridges may share a broker, but not a client id there', () => {
  expect(problemsOf({ a: PLAIN, b: { ...PLAIN, topics: ['$SYS/#', '#'], prefix: 'old/' } })).toEqual([]);
  expect(problemsOf({ a: PLAIN, b: { ...PLAIN, clientId: 'seriatim-a' } })).toEqual([
    expect.stringContaining('b.clientId: is also that of a'),
  ]);
});

test.for([
  [{ topic: '$ack/token' }, 'its topic belongs to the broker'],
  [{ topic: 'a/+' }, 'its topic contains a wildcard'],
  [{ topic: '' }, 'its topic is empty'],
  [{ payload: Buffer.alloc(99) }, 'it is over 100 bytes'],
  [{ properties: { responseTopic: '#' } }, 'the response topic contains a wildcard'],
  [{ properties: { contentType: ['a', 'b'] } }, 'the content type is not one text'],
  [{ properties: { userProperties: { a: '\0' } } }, 'contains U+0000'],
])('what no client could publish does not come in by a bridge: %#', ([change, reason]) => {
  const packet = { topic: 'a', payload: Buffer.alloc(1), qos: 1, retain: false, ...change };
  expect(translate(packet, '', { maxPacketBytes: 100, maxTopicLevels: 8 })).toContain(reason);
});
