import assert from 'node:assert/strict';
import { covers, FilterTree, filterProblem, matches, overlaps, topicProblem } from '@seriatim/protocol';
import { parseFilter } from '../../../packages/broker/src/routing/filters.js';
import { Refused, refuseIf, target } from '../target.js';

const WORDS = ['/', '+', '#', '/+', '/#', '$', '$share/', '$destination/', '//'];

/** MQTT 5.0 §4.7, level by level. */
function matchesByLevel(filter: string[], topic: string[]): boolean {
  if (topic[0]?.startsWith('$') && (filter[0] === '+' || filter[0] === '#')) return false;
  const fixed = filter.at(-1) === '#' ? filter.slice(0, -1) : filter;
  const hasRightDepth = fixed === filter ? topic.length === fixed.length : topic.length >= fixed.length;
  return hasRightDepth && fixed.every((level, depth) => level === '+' || level === topic[depth]);
}

/** The input is a filter, a space and a topic. */
export const topics = target({
  name: 'topics',
  seeds: ['a/+/c a/b/c', 'a/# a', '# $SYS/x', '+/+ /é', '$SYS/# $SYS/a/b', 'a//b a//b', '+/b/# a/b/'],
  words: WORDS,
  read(input) {
    const [filter = '', topic = ''] = input.toString().split(' ', 2);
    refuseIf(filterProblem(filter) ?? topicProblem(topic));
    return { filter, topic, isMatch: matches(filter, topic) };
  },
  checkResult({ filter, topic, isMatch }) {
    const levels = [filter.split('/'), topic.split('/')] as const;
    assert.equal(isMatch, matchesByLevel(...levels), 'the match is not that of the standard');
    assert.equal(covers(...levels), isMatch, 'an access rule covers other topics than it matches');
    assert.equal(overlaps(...levels), isMatch, 'an access rule overlaps other topics than it matches');
    const tree = new FilterTree<string>();
    tree.set(filter, filter);
    assert.deepEqual(tree.match(topic), isMatch ? [filter] : [], 'the tree finds other filters');
    assert.ok(tree.delete(filter) && tree.size === 0, 'the tree keeps a deleted filter');
  },
});

export const subscriptions = target({
  name: 'subscriptions',
  seeds: ['a/+/#', '$share/workers/orders/#', '$destination/orders', '$destination/orders/billing'],
  words: WORDS,
  read(input) {
    const wanted = parseFilter(input.toString());
    if (wanted.kind === 'invalid') throw new Refused(wanted.problem);
    return wanted;
  },
  checkResult(wanted, input) {
    if (wanted.kind !== 'group') assert.equal(filterProblem(wanted.filter), undefined);
    else assert.ok(`${input}/default`.startsWith(`$destination/${wanted.destination}/${wanted.group}`));
  },
});
