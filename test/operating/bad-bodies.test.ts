import { connect, createDestination, range, spawnNode, startNode, subscribe } from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const node = await startNode({ nodeTimeout: '30s', settings: { allowAnonymous: true } });
const next = await createDestination(node);
const HALF = '\ud83d';

describe('half of an emoji', () => {
  const group = (settings) => ({ topics: ['a/#'], groups: { g: settings } });
  const routed = (reason) => group({ routes: [{ on: 'failure', reason, to: next.name }] });

  test.for([
    ['groups.g.bullmq.name', '/destinations/half', group({ bullmq: { queue: 'q', name: `job ${HALF}` } })],
    ['groups.g.webhook.url', '/destinations/half', group({ webhook: { url: `http://127.0.0.1/${HALF}` } })],
    ['password', '/users/half', { password: `secret ${HALF}` }],
    ['groups.g.routes[0].reason', '/destinations/half', routed(`fraud ${HALF}`)],
    ['topics[0]', '/destinations/half', { topics: [`a/${HALF}`] }],
    ['rules[0].topic', '/rules', { rules: [{ topic: HALF }] }],
    ['rules[0].topics[0]', '/retained-history', { rules: [{ topics: [HALF], keep: 1 }] }],
  ])('is refused in %s', async ([place, path, body]) => {
    const { status, body: problem } = await node.api('PUT', path, body);
    expect(status).toBe(400);
    expect(problem.detail).toContain(`${place}: `);
    expect(problem.detail).toContain('lone surrogate U+D83D');
  });

  test('is refused in a settings file, with its line', async () => {
    const failing = spawnNode({
      settings: { destinations: { half: routed(`fraud ${HALF}`), [next.name]: { topics: ['b'] } } },
    });
    expect((await failing.finished()).code).toBe(1);
    expect(failing.stderr).toEqual([
      expect.stringMatching(
        /json:\d+: destinations.half.groups.g.routes\[0\].reason: has half of a character/,
      ),
    ]);
  });

  test('is not a whole one that JSON writes in two escapes', async () => {
    const body = JSON.stringify(routed('EMOJI')).replace('EMOJI', '\\ud83d\\ude00');
    const { body: stored } = await node.api('PUT', '/destinations/whole', body);
    expect(stored.groups.g.routes[0].reason).toBe('😀');
  });

  test("becomes U+FFFD in a message's text or a consumer's reason, and stays an escape in JSON", async () => {
    const destination = await createDestination(node, {
      groups: { default: { maxAttempts: 1, onFailure: 'dead-letter' } },
    });
    const topic = destination.topic('k');
    await node.api('POST', '/publish', [
      { topic, payload: `a${HALF}`, properties: { [HALF]: HALF } },
      { topic, payload: [HALF] },
    ]);
    // The second is whole, but the limit on a reason cuts it.
    for (const reason of [`no ${HALF}`, `${'x'.repeat(499)}😀`]) {
      const { body } = await destination.post('claim', { wait: '10s' });
      expect((await node.api('POST', '/nack', { token: body.items[0].token, reason })).status).toBe(204);
    }
    expect(await destination.deadLetters()).toMatchObject([
      { payload: 'a\ufffd', properties: { '\ufffd': '\ufffd' }, detail: 'no \ufffd' },
      { payload: '["\\ud83d"]', detail: `${'x'.repeat(499)}\ufffd` },
    ]);
  });
});

describe('a large, bad body', () => {
  const list = (count, item) => Array(count).fill(item);
  const mapping = (count, value) => Object.fromEntries(range(1, count).map((n) => [`x${n}`, value]));
  const destination = (settings) => ['PUT', '/destinations/large', { topics: ['a'], ...settings }];
  const CASES = {
    'records with unknown fields': () => [
      ...['POST', '/publish', list(10_000, { topic: 'a', ...mapping(40, 1) })],
      '[0].x1: unknown setting',
    ],
    groups: () => [...destination({ groups: mapping(500_000, {}) }), 'groups: has far too many entries'],
    'fewer groups': () => [
      ...destination({ groups: mapping(50_000, {}) }),
      'groups: must have at most 64 entries',
    ],
    'unknown settings': () => [...destination(mapping(50_000, 1)), 'x1: unknown setting'],
    'routes in every group': () => [
      ...destination({ groups: mapping(64, { routes: list(32, mapping(40, 1)) }) }),
      'groups.x1.routes[0].x1: unknown setting',
    ],
    properties: () => [
      ...['POST', '/publish', [{ topic: 'a' }, { topic: 'a', properties: mapping(10_000, null) }]],
      '[1].properties.x1: must be text',
    ],
    'too many properties': () => [
      ...['POST', '/publish', { topic: 'a', properties: mapping(10_001, 1) }],
      'properties: must have at most 10000 entries',
    ],
    rules: () => ['PUT', '/rules', { rules: list(100_000, {}) }, 'rules[0].topic: is required'],
    'history rules': () => [
      ...['PUT', '/retained-history', { rules: [{ keep: 1, topics: ['a'], ...mapping(50_000, 1) }] }],
      'rules[0].x1: unknown setting',
    ],
    ids: () => ['POST', `${next.path}/dead-letters/purge`, { ids: list(1000, 1) }, 'ids[0]: must be text'],
    'a payload that is nested too deeply': () => [
      ...['POST', '/publish', `{"topic":"a","payload":${'['.repeat(100_000)}${']'.repeat(100_000)}}`],
      'The body is nested',
    ],
    'spaces in an ACL file': () => [
      ...['POST', '/users/import', { aclFile: `topic${' '.repeat(1_000_000)}a\u2028b` }],
      'aclFile:1: ',
    ],
  };

  test.for(Object.keys(CASES))('is refused in a few lines, and other clients go on: %s', async (name) => {
    const [method, path, body, firstProblem] = CASES[name]();
    const [listener, publisher] = await Promise.all([subscribe(node, 'news'), connect(node)]);
    const { status, body: problem } = await node.api(method, path, body);
    expect(status).toBe(400);
    expect(problem.detail.length).toBeLessThan(2000);
    expect(problem.detail.slice(0, firstProblem.length)).toBe(firstProblem);
    await publisher.publish('news', 'still here');
    expect(await listener.texts(1)).toEqual(['still here']);
  });

  test('is not one whose brackets are in a string', async () => {
    const payload = `\\"${'['.repeat(3000)}\\`;
    const records = list(3000, { topic: 'a' }).fill({ topic: 'a', payload }, 0, 2);
    expect((await node.api('POST', '/publish', records)).status).toBe(200);
  });

  test('has a mistake in its last record found, and says when there are more than it names', async () => {
    const detailOf = async (records) => (await node.api('POST', '/publish', records)).body.detail.split('\n');
    expect(await detailOf([...list(9999, { topic: 'a' }), { topc: 'a' }])).toEqual([
      '[9999].topc: unknown setting; did you mean topic?',
    ]);
    expect(await detailOf(list(10, {}))).toHaveLength(10);
    expect((await detailOf(list(11, {}))).slice(9)).toEqual([
      '[9].topic: is required',
      'There are more problems; these are the first.',
    ]);
  });
});
