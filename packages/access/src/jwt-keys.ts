import { createPublicKey, type KeyObject } from 'node:crypto';
import { type CryptoKey, createLocalJWKSet, decodeProtectedHeader, errors } from 'jose';

/** Gives the keys that may have signed a token. It may throw if there is none. */
export type KeyFinder = (token: string) => Promise<(CryptoKey | KeyObject | Uint8Array)[]>;

/** A block lasts until the next begins, so that one that was cut off is a mistake and is not passed over. */
const PEM_START = /(?=-----BEGIN )/;
const HOLDS_KEY = /^-----BEGIN [A-Z0-9 ]*(KEY|CERTIFICATE)-----/;

function fromPem(text: string): KeyFinder {
  const blocks = text.split(PEM_START).filter((block) => HOLDS_KEY.test(block));
  if (blocks.length === 0) throw new TypeError('the text has no PEM key');
  const keys = blocks.map((block) => createPublicKey(block));
  return async () => keys;
}

function fromKeySet(text: string): KeyFinder {
  const keySet = createLocalJWKSet(JSON.parse(text));
  return async (token) => {
    try {
      return [await keySet(decodeProtectedHeader(token))];
    } catch (error) {
      // Where no `kid` tells the keys apart, jose hands over those that fit.
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      const keys = [];
      for await (const key of error) keys.push(key);
      return keys;
    }
  };
}

/** Reads PEM public keys and certificates, or a JSON Web Key Set. Throws if it cannot. */
export const readKeys = (text: string): KeyFinder =>
  text.trimStart().startsWith('{') ? fromKeySet(text) : fromPem(text);
