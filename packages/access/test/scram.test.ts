import { pbkdf2Sync } from 'node:crypto';
import { expect, test } from 'vitest';
import { hmac, sha256 } from '../src/passwords.js';
import { Scram } from '../src/scram.js';

// The values of RFC 7677 §3.
const salt = 'W22ZaJ0SNY7soEsUEjb6gQ==';
const nonce = 'rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0';
const proof = 'dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=';

function exchange() {
  const salted = pbkdf2Sync('pencil', Buffer.from(salt, 'base64'), 4096, 32, 'sha256');
  const [hash, serverKey] = [sha256(hmac(salted, 'Client Key')), hmac(salted, 'Server Key')].map((key) =>
    key.toString('base64'),
  );
  return new Scram(
    `n,,n=user,r=${nonce.slice(0, 20)}`,
    () => ({ form: 'scram-sha-256', salt, iterations: 4096, hash, serverKey }),
    nonce.slice(20),
  );
}

test("the standard's example gives the standard's answers", () => {
  expect(exchange().challenge).toBe(`r=${nonce},s=${salt},i=4096`);
  expect(exchange().finish(`c=biws,r=${nonce},p=${proof}`)).toBe(
    'v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4=',
  );
});

test.for([
  `c=biws,r=${nonce},p=A${proof.slice(1)}`,
  `c=biws,r=other,p=${proof}`,
  `c=eSws,r=${nonce},p=${proof}`,
  '',
])('"%s" is refused', (final) => {
  expect(() => exchange().finish(final)).toThrow(expect.objectContaining({ name: 'ProtocolError' }));
});
