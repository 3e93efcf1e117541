export type { Backend } from './http/backend.js';
export { isRequestAllowed } from './http/guard.js';
export { createAdminServer } from './server.js';
