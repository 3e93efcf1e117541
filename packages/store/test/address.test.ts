import { parseAddress, SetupError } from '@seriatim/store';
import { expect, test } from 'vitest';

const at = (host, port) => ({ host, port });

test.for([
  ['redis://a', { kind: 'server', endpoint: at('a', 6379), db: 0, tls: false }],
  ['rediss://[::1]:7/3', { endpoint: at('::1', 7), db: 3, tls: true }],
  ['redis://me:p%25:@/s@a:7', { username: 'me', password: 'p%:@/s', label: 'a:7' }],
  [
    'redis+sentinel://a,b:7/main',
    { kind: 'sentinel', endpoints: [at('a', 26_379), at('b', 7)], name: 'main' },
  ],
  ['redis+cluster://a,b:7', { kind: 'cluster', endpoints: [at('a', 6379), at('b', 7)] }],
])('%s is understood', ([url, address]) => {
  expect(parseAddress(url)).toMatchObject(address);
});

test.for([
  ['http://:secret@a', /known form/],
  ['redis://:secret@a:65536', /bad host or port/],
  ['redis://:secret@a,b', /several hosts/],
  ['redis://:secret@a/x', /database number/],
  ['redis://:secret%@a', /%25/],
  ['redis+sentinel://:secret@a', /Sentinel master/],
  ['redis+cluster://:secret@a/1', /no path/],
])('%s is refused with its cause, and without its password', ([url, cause]) => {
  expect(() => parseAddress(url)).toThrow(SetupError);
  expect(() => parseAddress(url)).toThrow(cause);
  expect(() => parseAddress(url)).not.toThrow(/secret/);
});
