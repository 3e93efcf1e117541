import assert from 'node:assert/strict';
import { createHash, pbkdf2Sync } from 'node:crypto';
import { ProtocolError } from '@seriatim/protocol';
import { FileMistake, readAclFile, readPasswordFile } from '../../../packages/access/src/mosquitto.js';
import { hmac, sha256 } from '../../../packages/access/src/passwords.js';
import { ruleSettings, userName } from '../../../packages/access/src/rules.js';
import { Scram } from '../../../packages/access/src/scram.js';
import { target } from '../target.js';

const HASH = createHash('sha512').update('pencil').digest('base64');

const passwordFile = target({
  name: 'password-file',
  seeds: [`# users\nzoë:$7$101$c2FsdA==$${HASH}\r\nbob:$6$c2FsdA==$${HASH}\n`],
  words: ['$', ':', '\n', '#', '$7$'],
  refusals: [FileMistake],
  read: (input) => readPasswordFile(input.toString()),
  checkRefusal: (reason) => assert.ok(!reason.includes(HASH.slice(0, 8)), 'the reason shows a hash'),
  checkResult(users) {
    for (const [name, { hash }] of users) {
      userName.parse(name);
      assert.equal(Buffer.from(hash, 'base64').length, 64);
    }
  },
});

const aclFile = target({
  name: 'acl-file',
  seeds: ['topic read $SYS/#\n\nuser zoë\ntopic a/+\ntopic deny a/b c\r\n# all\npattern write d/%u/%c\n'],
  words: ['user ', 'topic ', 'pattern ', 'readwrite ', '\n', '#', '+'],
  refusals: [FileMistake],
  read: (input) => readAclFile(input.toString()),
  checkResult: (rules) =>
    assert.deepEqual(ruleSettings.parse(rules), rules, 'the API would take other rules'),
});

// The exchange of RFC 7677 §3.
const SALT = 'W22ZaJ0SNY7soEsUEjb6gQ==';
const [CLIENT_NONCE, SERVER_NONCE] = ['rOprNGfwEbeRWgbNEkqO', '%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0'];
const SIGNED = `n=user,r=${CLIENT_NONCE}\nc=biws,r=${CLIENT_NONCE}${SERVER_NONCE},p=`;
const salted = pbkdf2Sync('pencil', Buffer.from(SALT, 'base64'), 4096, 32, 'sha256');
const VERIFIER = {
  form: 'scram-sha-256',
  salt: SALT,
  iterations: 4096,
  hash: sha256(hmac(salted, 'Client Key')).toString('base64'),
  serverKey: hmac(salted, 'Server Key').toString('base64'),
} as const;

/** The input is the client's first message, and on a second line perhaps its last. */
const scram = target({
  name: 'scram',
  seeds: [`n,,${SIGNED}dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=`, 'y,,n=a=2Cb=3D,r=nonce,x=more'],
  words: [',', '=', '=2C', ',p=', ',r='],
  refusals: [ProtocolError],
  read(input) {
    const [first = '', final] = input.toString().split('\n', 2);
    const exchange = new Scram(first, () => VERIFIER, SERVER_NONCE);
    return final === undefined ? undefined : exchange.finish(final);
  },
  checkResult: (proof, input) => assert.ok(!proof || input.includes(SIGNED), 'a changed exchange logs in'),
});

export const ACCESS_TARGETS = [passwordFile, aclFile, scram];
