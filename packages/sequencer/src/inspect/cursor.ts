import type { z } from 'zod';
import { Refusal } from '../refusal.js';

export interface Page<Item> {
  items: Item[];
  /** The cursor for the next page. A page may be short, or even empty, and still have one. */
  next: string | undefined;
}

export const badCursor = () => new Refusal('invalid', 'The cursor is not one that this list gave.');

export function writeCursor(value: unknown): string {
  return Buffer.from(JSON.stringify(value)).toString('base64url');
}

/** A cursor comes from outside and goes into a script, so its form is checked. */
export function readCursor<Schema extends z.ZodType>(schema: Schema, text: string): z.output<Schema> {
  try {
    return schema.parse(JSON.parse(Buffer.from(text, 'base64url').toString()));
  } catch {
    throw badCursor();
  }
}
