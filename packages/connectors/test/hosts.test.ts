import { expect, test } from 'vitest';
import { hostProblem, isHostAllowed } from '../src/hosts.js';
import { retryAfterMs } from '../src/webhook.js';

test.for([
  ['https://api.example.com/x', 'API.example.com', true],
  ['https://api.example.com:8443/', 'api.example.com', false],
  ['https://api.example.com/', 'api.example.com:443', true],
  ['https://a.b.example.com/', '*.example.com', true],
  ['https://example.com/', '*.example.com', false],
  ['https://notexample.com/', '*.example.com', false],
  ['https://api.example.com.example.net/', 'api.example.com', false],
  ['http://[0:0::1]:81/', '[::1]:81', true],
])('%s under %s is allowed: %s', ([url, entry, isAllowed]) => {
  expect(hostProblem(entry)).toBeUndefined();
  expect(isHostAllowed(new URL(url), [entry])).toBe(isAllowed);
});

test.for(['*', 'https://example.com', 'example.com/path', 'example.com:99999', ''])(
  '"%s" is no host',
  (text) => {
    expect(hostProblem(text)).toContain('must be hosts');
  },
);

test.for([
  ['3', 3000],
  ['Thu, 01 Jan 1970 00:00:12 GMT', 2000],
  ['Thu, 01 Jan 1970 00:00:01 GMT', 0],
  ['soon', 0],
  [undefined, 0],
  ['999999999', 3_600_000],
])('Retry-After: %s is %i ms', ([header, waitMs]) => {
  expect(retryAfterMs(header, 10_000)).toBe(waitMs);
});
