import { BadSource } from './fields.js';

/** A name, or a place in an array. */
export type Step = string | number;

const STEP = /\.([^.[\]]+)|\[(\d{1,9})\]|\["([^"]*)"\]/gy;

/** `kind` is the source's prefix, and `format` is what a person calls it. */
export function parsePath(path: string, kind: string, format: string): Step[] {
  if (/^\$[.[]/.test(path)) throw new BadSource(`a ${format} path has no $ in front; write ${kind}:order.id`);
  const dotted = path.startsWith('[') ? path : `.${path}`;
  const steps = [...dotted.matchAll(STEP)];
  if (steps.map(([text]) => text).join('') !== dotted) {
    throw new BadSource(`a ${format} path looks like ${kind}:order.items[0].id or ${kind}:["a.b"]`);
  }
  return steps.map(([, name, index, quoted]) => name ?? quoted ?? Number(index));
}
