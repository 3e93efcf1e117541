// What `import … from 'seriatim'` gives.
import type { Hooks } from '@seriatim/access';
import { SetupError } from '@seriatim/store';
import { type Logger, pino } from 'pino';
import type { z } from 'zod';
import { Node } from './node/node.js';
import { checkEmbedded } from './settings/index.js';
import type { nodeSettings } from './settings/schema.js';

export type { AccessRequest, Hooks, Login } from '@seriatim/access';

const OF_THE_COMMAND = ['config', 'workers', 'logFormat'] as const;

/** The settings of a settings file, and what only a program can give. */
export interface NodeOptions extends Omit<z.input<typeof nodeSettings>, (typeof OF_THE_COMMAND)[number]> {
  hooks?: Hooks;
  /** Without one, JSON lines go to standard output. */
  logger?: Logger;
}

export interface RunningNode {
  readonly id: string;
  /** The ports that are open, by the names of their settings. */
  readonly ports: {
    port: number;
    httpPort: number;
    tlsPort?: number;
    httpsPort?: number;
    agentPort?: number;
    snPort?: number;
  };
  /** Resolves when the node has stopped, with the error that stopped it if `close` did not. */
  readonly closed: Promise<Error | undefined>;
  /** Drains the node, and stops it and any private Redis. Safe to repeat. */
  close(): Promise<void>;
}

/** Starts a node in this process, and resolves when it is ready. If it cannot start, it leaves nothing running. */
export async function startNode({ hooks = {}, logger, ...given }: NodeOptions = {}): Promise<RunningNode> {
  const misplaced = OF_THE_COMMAND.find((name) => name in given);
  if (misplaced)
    throw new SetupError(`${misplaced} is a setting of the seriatim command, and not of startNode.`);
  for (const [name, hook] of Object.entries(hooks)) {
    // A misspelt hook would leave the node open.
    if (!['authenticate', 'authorize'].includes(name) || !['function', 'undefined'].includes(typeof hook))
      throw new SetupError(`hooks.${name}: the hooks are two functions, authenticate and authorize.`);
  }
  const settings = checkEmbedded(given, hooks.authenticate !== undefined);
  const node = await Node.start(settings, logger ?? pino({ level: settings.logLevel }), { hooks });
  return {
    id: node.id,
    ports: node.ports as RunningNode['ports'],
    closed: node.closed,
    close: () => node.close(),
  };
}
