import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openRaw, spawnNode, startNode, temporaryDirectory } from '@seriatim/testkit/vitest';
import { SignJWT } from 'jose';
import { expect, test } from 'vitest';

const curve = () => ({ alg: 'ES256', ...generateKeyPairSync('ec', { namedCurve: 'P-256' }) });
const known = [curve(), { alg: 'EdDSA', ...generateKeyPairSync('ed25519') }, curve()];
const pem = known.map(({ publicKey }) => publicKey.export({ type: 'spki', format: 'pem' })).join('# next\n');
const keySet = JSON.stringify({
  keys: known.map(({ publicKey }, index) => ({ ...publicKey.export({ format: 'jwk' }), kid: `k${index}` })),
});

function settingsWith(text) {
  const jwtKeyFile = join(temporaryDirectory(), 'keys');
  writeFileSync(jwtKeyFile, text);
  return { jwtKeyFile, jwtAudience: 'mqtt' };
}

async function logIn(node, { alg, privateKey, kid }, claims = {}) {
  const password = await new SignJWT({ sub: 'device', aud: 'mqtt', ...claims })
    .setProtectedHeader({ alg, kid })
    .sign(privateKey);
  return (await (await openRaw(node)).connect({ username: 'device', password })).reasonCode;
}

test.for([
  ['a PEM file', pem, 0],
  ['a key set', keySet, 0x86],
])('each key of %s lets in a token that names none', async ([, text, answerToWrongKid]) => {
  const node = await startNode({ settings: settingsWith(text), nodeTimeout: '30s' });
  for (const key of known) expect(await logIn(node, key)).toBe(0);
  expect(await logIn(node, curve())).toBe(0x86);
  expect(await logIn(node, known[2], { exp: 1 })).toBe(0x86);
  expect(await logIn(node, known[2], { aud: 'other' })).toBe(0x86);
  expect(await logIn(node, { ...known[2], kid: 'k2' })).toBe(0);
  expect(await logIn(node, { ...known[2], kid: 'k0' })).toBe(answerToWrongKid);
});

test('a PEM file whose last key is cut off stops the start', async () => {
  const failing = spawnNode({ settings: settingsWith(pem.slice(0, -60)) });
  expect((await failing.finished()).code).toBe(1);
  expect(failing.stderr.join()).toContain('--jwt-key-file');
});
