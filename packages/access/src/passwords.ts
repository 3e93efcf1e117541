import { createHash, createHmac, pbkdf2, randomBytes, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { ProtocolError, Reason } from '@seriatim/protocol';
import { limits } from './limits.js';

/** What is stored of a password, with its bytes as base64. The last two are Mosquitto's. */
export type Verifier =
  | { form: 'scram-sha-256'; salt: string; iterations: number; hash: string; serverKey: string }
  | { form: 'pbkdf2-sha512'; salt: string; iterations: number; hash: string }
  | { form: 'sha512'; salt: string; hash: string };

export const hmac = (key: Buffer, data: string | Buffer) => createHmac('sha256', key).update(data).digest();
export const sha256 = (data: Buffer) => createHash('sha256').update(data).digest();
export const isSame = (one: Buffer, other: Buffer) =>
  one.length === other.length && timingSafeEqual(one, other);

let running = 0;
const waiting: (() => void)[] = [];

/** Off the event loop, and a few at a time, so that a burst of logins holds up nothing else. */
async function derive(
  password: Buffer,
  salt: Buffer,
  iterations: number,
  digest: 'sha256' | 'sha512',
): Promise<Buffer> {
  if (waiting.length >= limits.waitingLogins)
    throw new ProtocolError(Reason.serverBusy, 'too many logins are waiting');
  if (running >= limits.hashesAtOnce) await new Promise<void>((resolve) => waiting.push(resolve));
  else running++;
  try {
    return await promisify(pbkdf2)(password, salt, iterations, digest === 'sha256' ? 32 : 64, digest);
  } finally {
    const next = waiting.shift();
    if (next) next();
    else running--;
  }
}

/** The stored key and server key of RFC 5802, which serve a plain login too. */
async function scramVerifier(password: Buffer, salt: Buffer, iterations: number): Promise<Verifier> {
  const salted = await derive(password, salt, iterations, 'sha256');
  return {
    form: 'scram-sha-256',
    salt: salt.toString('base64'),
    iterations,
    hash: sha256(hmac(salted, 'Client Key')).toString('base64'),
    serverKey: hmac(salted, 'Server Key').toString('base64'),
  };
}

export function hashPassword(password: string): Promise<Verifier> {
  return scramVerifier(Buffer.from(password), randomBytes(16), limits.iterations);
}

async function hashAs(verifier: Verifier, password: Buffer): Promise<Buffer> {
  const salt = Buffer.from(verifier.salt, 'base64');
  switch (verifier.form) {
    case 'scram-sha-256':
      return Buffer.from((await scramVerifier(password, salt, verifier.iterations)).hash, 'base64');
    case 'pbkdf2-sha512':
      return derive(password, salt, verifier.iterations, 'sha512');
    case 'sha512':
      return createHash('sha512').update(password).update(salt).digest();
  }
}

/** A fleet that shares a login pays for the slow hash once. The key never leaves this process. */
const recallKey = randomBytes(32);
const recalled = new WeakMap<Verifier, Buffer>();

export async function isPassword(verifier: Verifier, password: Buffer): Promise<boolean> {
  const quick = hmac(recallKey, password);
  if (isSame(quick, recalled.get(verifier) ?? Buffer.alloc(0))) return true;
  const isRight = isSame(await hashAs(verifier, password), Buffer.from(verifier.hash, 'base64'));
  if (isRight) recalled.set(verifier, quick);
  return isRight;
}

/** Stands in for a user that does not exist, so that being refused takes as long and looks the same. No password fits. */
export function decoyFor(name: string, secret: string): Verifier & { form: 'scram-sha-256' } {
  const salt = hmac(Buffer.from(secret), name).toString('base64', 0, 16);
  return { form: 'scram-sha-256', salt, iterations: limits.iterations, hash: '', serverKey: '' };
}
