export { Access, type AccessSettings, type Exchange } from './access.js';
export type { AccessRequest, Hooks, Login } from './hooks.js';
export type { Identity } from './identity.js';
export { JwtCheck, looksLikeJwt } from './jwt.js';
export { FileMistake, readAclFile, readPasswordFile } from './mosquitto.js';
export { hashPassword, type Verifier } from './passwords.js';
export { isAtLeast, type Role, role, type UserSettings, userSettings } from './roles.js';
export { type Rule, ruleSettings, userName } from './rules.js';
