export type { Backend } from './backend.js';
export { isRequestAllowed } from './guard.js';
export { createAdminServer } from './server.js';
