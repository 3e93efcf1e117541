-- All the state of the call that is running. As a Redis Function a module is loaded once and serves every call, so
-- its own variables are constants, and whatever a call learns or changes goes in this table. store/frame empties it
-- before and after each call. Every call has:
--   args               its arguments
--   keys               the slot's keys, each by the last word of its name
--   now, micros, wall  the time (see store/clock)
--   counters           the slot's counters. Whatever is put in this table is saved (see store/state)
-- A batch also has `caller`, the incarnation that sent it. Modules add what they need, and each reads
-- only what it has put here or what the module that did so describes.
return {}
