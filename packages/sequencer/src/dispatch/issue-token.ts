import { createHmac } from 'node:crypto';
import type { DeliveryId } from './delivery.js';
import type { Group } from './group.js';

const SIGNATURE_CHARACTERS = 22;

/** A token names its delivery, so any node can act on it. Its signature is what cannot be guessed. */
export function issueToken({ destination, group }: Group, { key, position, attempt }: DeliveryId): string {
  const body = Buffer.from([destination.name, group, position, attempt, key].join('\n')).toString(
    'base64url',
  );
  const signature = createHmac('sha256', destination.record.secret).update(body).digest('base64url');
  return `${body}.${signature.slice(0, SIGNATURE_CHARACTERS)}`;
}
