return {
  -- Held messages released in one call, times the groups that get them. The rest follows in later calls.
  releasesPerCall = 2048,
  -- Stored entries looked at by one step of a clean-up.
  sweepPerCall = 512,
  -- Entries that one call reads from a key's queues, for a page of its messages.
  browsedPerCall = 4096,
  -- Heads that must go on waiting for a key, which one call looks past for others that need not.
  waitersPassedOverPerCall = 512,
  deliveredBytesPerCall = 4 * 1024 * 1024,
  -- What a full destination still takes of messages that free others, as a share of its limit.
  reserveShare = 0.1,
  -- From this share of its limit on, a destination refuses the keys with the largest backlogs.
  crowdedShare = 0.7,
  -- How soon work that waits for room among the dead letters looks again.
  deadLetterPollMs = 1000,
  -- How long a seal keeps held messages back, as `sealStaleMs` in src/limits.ts, and how soon they look again.
  sealStaleMs = 5000,
  sealPollMs = 10,
  -- Keys of each kind whose age is looked at to find a group's oldest message.
  ageSample = 256,
  -- Ranges of skipped numbers remembered for one key. Anything older counts as late.
  skippedRangesPerKey = 32,
  -- What a key keeps of its messages' fingerprints (see intake/standard/prints).
  printBytesPerKey = 96,
  -- Steps between two numbers that reordering easily explains, and that it hardly does (see intake/standard/verdict).
  nearSteps = 8,
  farSteps = 32,
  earlierEpochs = 4,
  -- The share of the dead letters' limit up to which conflicts are kept.
  conflictShare = 0.9,
  -- How many keys with conflicts a partition names, and for how long.
  conflictsListed = 20,
  conflictListedMs = 24 * 60 * 60 * 1000,
  -- The least time between two requests to one Sparkplug edge node for a rebirth.
  rebirthIntervalMs = 5000,
  longestBackoffMs = 5 * 60 * 1000,
  -- How long ready keys are kept for a node that was told of them and has not come.
  turnMs = 100,
  -- How far ahead a paced group's deliveries are booked.
  bookAheadMs = 100,
  -- Deliveries that a node which had no room is still owed, by its weight.
  owedByWeight = 32,
  -- Departed consumers whose ready keys one claim looks at.
  openPoolsPerCall = 16,
  -- What counts as lately, for a group's delay and for what it had in flight.
  recentMs = 5000,
  -- Records and pages of the index that one step of a look-up or a replay reads (see history/effort).
  historyReadsPerStep = 2048,
  -- Blocks of the history that one call deletes.
  blocksPerCall = 512,
  -- How many of the latest records, and for how long, may wait to be taken into the index (see history/recent).
  unindexedRecords = 16384,
  unindexedMs = 1000,
  indexSweepsPerTurnover = 2,
  -- A replay makes keys ready until so many are, or this share of what the backlog could hold.
  replayedKeysReady = 1024,
  replayShare = 0.25,
  -- It also waits while so many of its messages, or bytes, are unsettled, as when their keys have failed.
  replayedKeys = 16384,
  replayedBytes = 16 * 1024 * 1024,
  -- How soon a named key that waits for those bytes looks again.
  replayPollMs = 200,
  -- The pause between two steps of a replay's search for keys, which leaves Redis time for other work.
  replayRestMs = 5,
  -- Groups with routes get no work while hand-overs have brought the backlog to this many times its limit.
  handOverBytesFactor = 2,
}
