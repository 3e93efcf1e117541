import { covers, matches, overlaps } from '@seriatim/protocol';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readAclFile, readPasswordFile } from '../src/mosquitto.js';
import { Permissions } from '../src/permissions.js';
import { RuleBook } from '../src/rules.js';

const seed = Number(process.env.TEST_SEED ?? 20_261_220);

const permissions = (acl, user, clientId = 'c') =>
  new Permissions(new RuleBook(readAclFile(acl)), user, clientId);

describe('filters', () => {
  const LEVELS = ['a', '', '$s', 'other'];
  const extend = (topics) => topics.flatMap((topic) => LEVELS.map((level) => `${topic}/${level}`));
  const TOPICS = [LEVELS, extend(LEVELS), extend(extend(LEVELS)), extend(extend(extend(LEVELS)))].flat();
  const filter = fc
    .tuple(fc.array(fc.constantFrom('a', '', '$s', '+'), { maxLength: 3 }), fc.boolean())
    .map(([levels, isOpen]) => (isOpen || levels.length === 0 ? [...levels, '#'] : levels));
  const matched = (levels) => TOPICS.filter((topic) => matches(levels.join('/'), topic));

  test('overlap exactly when some topic matches both', () => {
    const property = fc.property(
      filter,
      filter,
      (one, other) => overlaps(one, other) === matched(one).some((topic) => matched(other).includes(topic)),
    );
    fc.assert(property, { seed, numRuns: 500 });
  });

  test('cover only what they match all of', () => {
    const property = fc.property(
      filter,
      filter,
      (outer, inner) =>
        !covers(outer, inner) || matched(inner).every((topic) => matches(outer.join('/'), topic)),
    );
    fc.assert(property, { seed, numRuns: 2000 });
    expect(covers(['a', '#'], ['a', '+', '#'])).toBe(true);
  });

  test('a member of a group may receive every topic of it', () => {
    const rule = fc.record({
      topic: filter.map((levels) => levels.join('/')),
      access: fc.constantFrom('read', 'deny'),
      user: fc.constantFrom('u', undefined),
    });
    const property = fc.property(fc.array(rule, { maxLength: 4 }), filter, (rules, levels) => {
      const allowed = new Permissions(new RuleBook(rules), 'u', 'c');
      const readable = matched(levels).map((topic) => allowed.onTopic('read', topic).isAllowed);
      if (allowed.onGroup(undefined, [levels.join('/')]).isAllowed) expect(readable).not.toContain(false);
      if (!allowed.onFilter(levels.join('/')).isAllowed) expect(readable).not.toContain(true);
    });
    fc.assert(property, { seed, numRuns: 2000 });
  });
});

describe('a Mosquitto ACL file', () => {
  const ACL =
    '# first\r\ntopic read public/#\r\nuser ann\r\ntopic shop/#\r\ntopic deny shop/secret\r\ntopic write with space\r\npattern read devices/%c/%u';

  test('gives the first rules to anonymous clients, the next to their user, and patterns to everyone', () => {
    expect(permissions(ACL, undefined).onTopic('read', 'public/x').isAllowed).toBe(true);
    expect(permissions(ACL, undefined).onTopic('write', 'public/x').isAllowed).toBe(false);
    const ann = permissions(ACL, 'ann');
    expect(
      ['public/x', 'shop/x', 'shop/secret', 'devices/c/ann'].map(
        (topic) => ann.onTopic('read', topic).isAllowed,
      ),
    ).toEqual([false, true, false, true]);
    expect(ann.onTopic('write', 'with space').isAllowed).toBe(true);
  });

  test.for(['+', '#', 'a/b', '$SYS'])('the name %s widens no pattern, and escapes none', (name) => {
    const widened = permissions('pattern %c/#\npattern %u/#', name, name);
    for (const topic of ['x/y', 'a/b/c', '$SYS/x'])
      expect(widened.onTopic('read', topic).isAllowed).toBe(false);
    expect(permissions('pattern #\npattern deny %c/#', 'u', name).onTopic('write', 'a/b/c').isAllowed).toBe(
      false,
    );
    const member = permissions('user u\ntopic #\npattern deny %c/#\npattern deny $destination/d', 'u', name);
    expect(member.onGroup('$destination/d/default', ['t']).isAllowed).toBe(false);
  });

  test('a denial holds however a group is spelt', () => {
    expect(
      permissions('pattern #\npattern deny $destination/d', 'u').onGroup('$destination/d/default', ['t/#'])
        .isAllowed,
    ).toBe(false);
    expect(
      permissions('pattern $destination/#\npattern deny t/x', 'u').onGroup('$destination/d/g', ['t/#'])
        .isAllowed,
    ).toBe(false);
    expect(
      permissions('user u\ntopic #\npattern deny $share/g/t/#', 'u').onGroup('$destination/d/g', ['t/x'])
        .isAllowed,
    ).toBe(false);
    expect(
      permissions('pattern read $destination/d/g', 'u').onGroup('$destination/d/g', ['t/#']).isAllowed,
    ).toBe(true);
  });

  test.for(['topic dney x', 'topic a#', 'user', 'allow x'])('refuses "%s", and names its line', (line) => {
    expect(() => readAclFile(`\n${line}`)).toThrow(expect.objectContaining({ line: 2 }));
  });
});

test('a plain password in a password file is refused without being quoted', () => {
  expect(() => readPasswordFile('ann:hunter2')).toThrow(
    expect.objectContaining({ line: 1, message: expect.not.stringContaining('hunter2') }),
  );
});

test.for([
  ['$argon2id$v=19$m=47104,t=1,p=1$c2FsdA$aGFzaA', 'Argon2 hashes are not supported'],
  ['$2b$10$c2FsdA', 'only $6$ and $7$ hashes are supported'],
  ['$7$101$c2FsdA$aGFzaA', 'the hash is damaged'],
  [`$7$0$c2FsdA$${'a'.repeat(86)}==`, 'a hash must have 1 to 10000000 iterations'],
])('the hash %s is refused with its own cause', ([hash, cause]) => {
  const reading = () => readPasswordFile(`ann:${hash}`);
  expect(reading).toThrow(cause);
  expect(reading).not.toThrow(/plain|c2FsdA/);
});
