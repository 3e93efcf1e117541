import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import type { BridgeSetup } from '@seriatim/broker';
import { readText } from '../settings/file.js';
import type { NodeSettings } from '../settings/index.js';
import { mistake } from '../settings/mistake.js';

async function loadBridge(name: string, settings: BridgeSetup['settings']): Promise<BridgeSetup> {
  const place = `bridges.${name}`;
  const login = (part: 'username' | 'password') => {
    const variable = settings[`${part}Env`];
    if (variable === undefined) return settings[part];
    // The name is not shown, since the secret itself may have been put there.
    if (!process.env[variable]) throw mistake(`${place}.${part}Env`, 'names a variable that is not set');
    return process.env[variable];
  };
  const read = (part: 'ca' | 'cert' | 'key') => {
    const file = settings[part];
    return file === undefined ? undefined : readText(file, `${place}.${part}`);
  };
  const check = (part: string, advice: string, parse: () => unknown) => {
    try {
      parse();
    } catch (error) {
      throw mistake(`${place}.${part}`, `${advice} (${(error as Error).message})`);
    }
  };
  const [ca, cert, key] = [await read('ca'), await read('cert'), await read('key')];
  for (const [part, pem] of Object.entries({ ca, cert }))
    if (pem !== undefined) check(part, 'is not a PEM certificate', () => new X509Certificate(pem));
  if (key !== undefined)
    check('key', 'is not the unencrypted PEM key of cert', () =>
      createSecureContext({ cert, key: key || ' ' }),
    );
  return {
    name,
    settings,
    secrets: { username: login('username'), password: login('password'), ca, cert, key },
  };
}

/** Reads the bridges' variables and files once, so that a mistake shows at the start, and not when a bridge is taken over. */
export function loadBridges({ bridges }: NodeSettings): Promise<BridgeSetup[]> {
  return Promise.all(Object.entries(bridges).map(([name, settings]) => loadBridge(name, settings)));
}
