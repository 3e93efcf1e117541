import type { z } from 'zod';

/** An optional field becomes a required one that may be 'absent', so that to lack it is a difference too. */
type Spelt<Value> = Value extends unknown[]
  ? Spelt<Value[number]>[]
  : Value extends object
    ? { [Name in keyof Value]-?: Spelt<Value[Name]> | (undefined extends Value[Name] ? 'absent' : never) }
    : Value;

type IsSame<A, B> = [Spelt<A>, Spelt<B>] extends [Spelt<B>, Spelt<A>] ? true : false;

/**
 * Some answers are a value of the sequencer's, sent as it is, so the sequencer's type defines them.
 * `mirrorOf<Type>()(schema)` gives the schema back, and compiles only if it has exactly that type's fields.
 */
export const mirrorOf =
  <Type>() =>
  <Schema extends z.ZodType>(
    schema: Schema & (IsSame<z.output<Schema>, Type> extends true ? unknown : { differsFrom: Type }),
  ): Schema =>
    schema;
