-- The limits that only the scripts know. Those that a node knows too come from src/limits.ts, as `Wire`.
return {
  deliveriesPerCall = 2048,
  deliveredBytesPerCall = 4 * 1024 * 1024,
  -- Sent to one session and not yet acknowledged. One message may overshoot.
  unacknowledgedBytes = 1024 * 1024,
  -- Entries or sessions that one step of a clean-up deals with.
  sweepPerCall = 1024,
  -- A node that is given a task and has not reported back by then is taken to have failed.
  taskMs = 5000,
  -- Wills of one client id's ended connections that wait to be published.
  owedWillsPerClient = 100,
  retainedPerPage = 256,
  -- One message may overshoot.
  retainedBytesPerPage = 1024 * 1024,
  retainedSeeksPerPage = 512,
  -- How much of a session's queue an operator is shown.
  queuedShown = 20,
  queuedBytesShown = 256 * 1024,
}
