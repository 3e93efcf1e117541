export type { Backend } from './backend.js';
export { createAdminServer } from './server.js';
