import { expect, test } from 'vitest';
import { limits } from '../src/limits.js';
import { PasswordGate } from '../src/password-gate.js';

const verifier = { form: 'sha512', salt: '', hash: 'stored' };
const attempt = (password, address = 'here') => ({
  user: 'ann',
  verifier,
  password: Buffer.from(password),
  address,
});
const endless = () => new Promise(() => {});

test('a right password is hashed once, however many calls bring it', async () => {
  const gate = new PasswordGate();
  let hashes = 0;
  const check = () => gate.check(attempt('right'), async () => ++hashes > 0);
  expect(await Promise.all(Array.from({ length: 200 }, check))).not.toContain(false);
  expect([await check(), hashes]).toEqual([true, 1]);
  expect(await gate.check(attempt('wrong'), async () => false)).toBe(false);
});

test('a full line turns guesses away, and lets a known password by until there have been too many', async () => {
  const gate = new PasswordGate();
  await gate.check(attempt('right'), async () => true);
  let hashes = 0;
  for (let n = 0; n < limits.waitingApiLoginsPerAddress; n++)
    void gate.check(attempt(`wrong ${n}`), () => ++hashes && endless());
  for (let n = 0; n < limits.freeGuesses; n++) {
    expect(await gate.check(attempt('right'), endless)).toBe(true);
    await expect(gate.check(attempt(`guess ${n}`), endless)).rejects.toThrow('too many');
  }
  await expect(gate.check(attempt('right'), endless)).rejects.toThrow('too many');
  expect(hashes).toBe(1);
});

test('one address cannot fill the line, and many cannot lengthen it without end', async () => {
  const gate = new PasswordGate();
  const refused = [];
  for (let n = 0; n <= limits.waitingApiLogins; n++) {
    const address = `address ${Math.floor(n / limits.waitingApiLoginsPerAddress)}`;
    gate.check(attempt(`wrong ${n}`, address), endless).catch(() => refused.push(n));
  }
  await expect.poll(() => refused).toEqual([limits.waitingApiLogins]);
});
