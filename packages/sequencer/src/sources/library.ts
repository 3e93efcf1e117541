import { createRequire } from 'node:module';

/** Loads a package at the first call, so that a node pays only for the formats that its destinations read. */
export function onFirstUse<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => (library ??= createRequire(import.meta.url)(name) as Library);
}
