// What the commands and the console both work out from the API's answers, and how they word it.
// It is no part of the public library. Nothing here needs Node.js, so it also runs in a browser.
export * from './bridges.js';
export * from './changes.js';
export * from './conflicts.js';
export * from './history.js';
export * from './keys.js';
export * from './outcomes.js';
export * from './progress.js';
export * from './quantities.js';
export * from './remedies.js';
export * from './sources.js';
export * from './trouble.js';
export * from './warnings.js';
