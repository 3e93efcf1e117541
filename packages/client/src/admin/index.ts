// Nothing here needs Node.js, so it also runs in a browser.
export { type Admin, createAdmin } from './admin.js';
export type * from './forms.js';
export type { FollowOptions, HistoryListing } from './history.js';
export { type AdminOptions, ApiError } from './http.js';
export type { Listing } from './listing.js';
