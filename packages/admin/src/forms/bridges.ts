import { BRIDGE_STATES } from '@seriatim/broker';
import { z } from 'zod';

export const bridge = z.object({
  name: z.string(),
  url: z.string(),
  clientId: z.string(),
  state: z.enum(BRIDGE_STATES).describe('holding means that a destination has no room for its messages'),
  cause: z.string().optional().describe('why it is holding or down'),
  since: z.string().optional(),
  node: z.string().optional().describe('the node that runs it; none while it is being handed over'),
  mqttVersion: z.enum(['5', '3.1.1']).optional(),
  received: z.int().describe('messages that it has published since that node took it'),
  skipped: z
    .int()
    .describe(
      'messages that it could not publish, such as those that are too large, or had QoS 0 and found no room',
    ),
  warnings: z.array(z.string()),
});
export type BridgeDescription = z.input<typeof bridge>;
