export { checked } from './checked.js';
export { counted } from './counted.js';
export { decodeText, EncodingError } from './decode-text.js';
export { explain } from './explain.js';
export { isLoopback } from './loopback.js';
export { nearestName } from './nearest-name.js';
export { port } from './port.js';
export { describeProblem, type Problem, quote } from './problem.js';
export { between, bytes, duration, milliseconds, size, span } from './units.js';
