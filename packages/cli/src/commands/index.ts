import type { Command } from 'commander';

interface Entry {
  name: string;
  description: string;
  /** Gives the function that adds the command's arguments, options and action. */
  load(): Promise<(command: Command) => Command>;
}

/** In the order of the help. Only the command that is named is loaded, since some bring the whole server with them. */
export const COMMANDS: Entry[] = [
  {
    name: 'start',
    description: 'run a node',
    load: async () => (await import('./start.js')).startCommand,
  },
  {
    name: 'doctor',
    description: 'check that Redis can keep the promises, and say how to mend it',
    load: async () => (await import('./doctor.js')).doctorCommand,
  },
  {
    name: 'status',
    description:
      'show the nodes, the destinations, and each stuck or conflicting key with its cause and its cure',
    load: async () => (await import('./status.js')).statusCommand,
  },
  {
    name: 'apply',
    description: "make the cluster's destinations, budgets, rules and retained history match a settings file",
    load: async () => (await import('./apply.js')).applyCommand,
  },
  {
    name: 'export',
    description: 'print what apply would need to make this cluster again',
    load: async () => (await import('./apply.js')).exportCommand,
  },
  {
    name: 'destinations',
    description: 'list, show or delete destinations',
    load: async () => (await import('./destinations.js')).destinationsCommand,
  },
  {
    name: 'preview',
    description:
      'show the key and number that would be read from a message, or why not; nothing is published',
    load: async () => (await import('./preview.js')).previewCommand,
  },
  {
    name: 'keys',
    description: "list a destination's keys, or explain one",
    load: async () => (await import('./keys.js')).keysCommand,
  },
  {
    name: 'messages',
    description: 'show the messages that are waiting, with their payloads, and consume none',
    load: async () => (await import('./messages.js')).messagesCommand,
  },
  {
    name: 'skip',
    description: "skip a key's gap, or with --group its failed message; or do so for many keys",
    load: async () => (await import('./mending.js')).skipCommand,
  },
  {
    name: 'retry',
    description: "try a key's failed message again, or those of many keys",
    load: async () => (await import('./mending.js')).retryCommand,
  },
  {
    name: 'reset',
    description: 'let a key start again, or set its next number; this also ends its being diverted',
    load: async () => (await import('./keys.js')).resetCommand,
  },
  {
    name: 'stages',
    description: 'follow a key through a pipeline, and estimate its finish',
    load: async () => (await import('./stages.js')).stagesCommand,
  },
  {
    name: 'groups',
    description: 'list groups with their backlog, performance index and share of a budget',
    load: async () => (await import('./groups.js')).groupsCommand,
  },
  {
    name: 'pause',
    description: 'give a group nothing new; its messages wait',
    load: async () => (await import('./groups.js')).pauseCommand,
  },
  {
    name: 'resume',
    description: 'let a paused group go on',
    load: async () => (await import('./groups.js')).resumeCommand,
  },
  {
    name: 'budgets',
    description: 'show each budget, and how its groups share it',
    load: async () => (await import('./budgets.js')).budgetsCommand,
  },
  {
    name: 'dead-letters',
    description: 'list, redrive or purge dead letters',
    load: async () => (await import('./dead-letters.js')).deadLettersCommand,
  },
  {
    name: 'history',
    description: "show what happened to a destination's messages, or to one key's",
    load: async () => (await import('./history.js')).historyCommand,
  },
  {
    name: 'replay',
    description: 'give a group its past messages again, in order; or show or cancel its replay',
    load: async () => (await import('./replay.js')).replayCommand,
  },
  {
    name: 'changes',
    description: 'show who changed what, and when',
    load: async () => (await import('./changes.js')).changesCommand,
  },
  {
    name: 'users',
    description: 'list or change the users',
    load: async () => (await import('./users.js')).usersCommand,
  },
  {
    name: 'pub',
    description: 'publish messages in order, at QoS 1, and say what became of them',
    load: async () => (await import('./pub.js')).pubCommand,
  },
  {
    name: 'sub',
    description: 'print messages; from a group, this consumes them',
    load: async () => (await import('./sub.js')).subCommand,
  },
  {
    name: 'work',
    description: "run a program once for each of a group's messages, in order by key",
    load: async () => (await import('./work.js')).workCommand,
  },
];
