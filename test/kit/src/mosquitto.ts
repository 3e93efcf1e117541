import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryDirectory } from './directory.js';
import { onFreePort } from './ports.js';
import { findCommand, Program } from './program.js';

export interface TestMosquitto {
  port: number;
  pid: number;
  version: string;
  kill(): Promise<unknown>;
  /** SIGTERM, on which it saves its sessions if it has `persistence`. */
  stop(): Promise<unknown>;
  /** Starts it again on the same port, once it has ended. */
  restart(): Promise<unknown>;
}

/** Starts the installed Mosquitto on loopback, as a broker to compare with. `config` adds to mosquitto.conf. */
export async function startMosquitto(config: Record<string, string | number | boolean> = {}) {
  const command = findCommand('mosquitto');
  if (!command) throw new Error('Mosquitto is not installed. Try: apt-get install mosquitto');
  const file = join(temporaryDirectory(), 'mosquitto.conf');
  return onFreePort(async (port): Promise<TestMosquitto> => {
    const directives = { listener: `${port} 127.0.0.1`, allow_anonymous: true, ...config };
    const lines = Object.entries(directives).map(([name, value]) => `${name} ${value}\n`);
    writeFileSync(file, lines.join(''));
    let program: Program;
    const start = async () => {
      program = new Program(command, ['-c', file]);
      const running = await program.line(/mosquitto version \S+ running/);
      program.mustKeepRunning();
      return running;
    };
    const version = (await start()).replace(/.* version (\S+) running.*/, '$1');
    return {
      port,
      get pid() {
        return program.pid;
      },
      version,
      kill: () => program.end('SIGKILL'),
      stop: () => program.end('SIGTERM'),
      restart: start,
    };
  });
}
