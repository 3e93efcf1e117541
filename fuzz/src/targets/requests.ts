// What consumers and operators send to name a delivery, a page or a dead letter.
import assert from 'node:assert/strict';
import { Refusal, readCursor, readPreferences, Token, writeCursor } from '@seriatim/sequencer';
import { type FastifyInstance, type FastifyRequest, fastify } from 'fastify';
import { z } from 'zod';
import { readJsonBodies } from '../../../packages/admin/src/http/json-body.js';
import type { Group } from '../../../packages/sequencer/src/dispatch/group.js';
import { issueToken } from '../../../packages/sequencer/src/dispatch/issue-token.js';
import { Refused, refuseIf, target } from '../target.js';

/** Mutates what the base64url at the start of the input stands for. */
function mutateEncoded(input: Buffer, mutate: (content: Buffer) => Buffer): Buffer {
  const [encoded = '', ...rest] = input.toString().split('.');
  return Buffer.from([mutate(Buffer.from(encoded, 'base64url')).toString('base64url'), ...rest].join('.'));
}

const POSITION = z.tuple([z.int().min(0), z.string(), z.string().nullable()]);

const cursors = target({
  name: 'cursors',
  seeds: [writeCursor([3, 'pump-7', null]), writeCursor([0, 'é😀', '(a'])],
  mutateInside: mutateEncoded,
  refusals: [Refusal],
  read: (input) => readCursor(POSITION, input.toString()),
  checkResult: (position) =>
    assert.equal(JSON.stringify(readCursor(POSITION, writeCursor(position))), JSON.stringify(position)),
});

/** All that a token needs of a group. A whole one would need Redis. */
const GROUP = { group: 'billing', destination: { name: 'orders', record: { secret: 'secret' } } };
const KNOWN = { destinations: new Map([['orders', { feeds: new Map([['billing', GROUP as never]]) }]]) };
const TOKENS = ['pump-7', 'é,😀'].map((key) => issueToken(GROUP as Group, { key, position: 12, attempt: 1 }));

const tokens = target({
  name: 'tokens',
  seeds: TOKENS,
  mutateInside: mutateEncoded,
  read: (input) => refuseIf(!Token.read(KNOWN, input.toString()) && 'it is no token'),
  checkResult: (_, input) =>
    assert.ok(TOKENS.includes(input.toString()), 'a token that nobody issued is taken'),
});

/** The input is a priority, a comma and a weight. */
const preferences = target({
  name: 'preferences',
  seeds: ['-5,2.5', ' +10 , 1'],
  read(input) {
    const [priority = '', weight = '1'] = input.toString().split(',', 2);
    const read = readPreferences([
      ['seriatim-priority', priority],
      ['seriatim-weight', weight],
    ]);
    if (typeof read === 'string') throw new Refused(read);
    return read;
  },
  checkResult({ priority = 0, weight = 1 }) {
    assert.ok(
      Number.isSafeInteger(priority) && Number.isFinite(weight) && weight >= 1,
      'a number is out of range',
    );
  },
});

type BodyParser = (
  request: FastifyRequest,
  body: string,
  done: (error: Error | null, value?: unknown) => void,
) => void;

/** The function that the API gives to Fastify, which can then be called without a request. */
function bodyParser(): BodyParser {
  const given: BodyParser[] = [];
  const server: FastifyInstance = Object.create(fastify(), {
    addContentTypeParser: {
      value: (_type: string, _options: unknown, parser: BodyParser) => given.push(parser),
    },
  });
  readJsonBodies(server);
  assert.ok(given[0]);
  return given[0];
}

const parseBody = bodyParser();

const httpBodies = target({
  name: 'http-bodies',
  seeds: ['{"topic":"a/b","payload":{"n":[1,{"text":"\\"[é"}]}}', '[{"groups":{"a":{},"b":{}}}]'],
  words: ['[', '{"a":', ':', '"', '\\'],
  refusals: [Refusal],
  read(input) {
    let body: unknown;
    parseBody({ method: 'PUT' } as FastifyRequest, input.toString(), (error, value) => {
      if (error) throw 'statusCode' in error && error.statusCode === 400 ? new Refused(error.message) : error;
      body = value;
    });
    return body;
  },
  // A payload that is given as JSON is written out again, which must not overflow the stack.
  checkResult: (body) => assert.doesNotThrow(() => JSON.stringify(body)),
});

export const REQUEST_TARGETS = [cursors, tokens, preferences, httpBodies];
