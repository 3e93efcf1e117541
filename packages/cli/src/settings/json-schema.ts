import { z } from 'zod';
import { nodeSettings } from './schema.js';

/** For editors. It has each setting's form, and not the rules that join several. */
export function settingsJsonSchema(): object {
  const { config: _, ...shape } = nodeSettings.shape;
  const file = z
    .strictObject({ $schema: z.string().optional(), ...shape })
    .meta({ title: 'Seriatim settings' });
  return z.toJSONSchema(file, { io: 'input', unrepresentable: 'any', target: 'draft-7' });
}
