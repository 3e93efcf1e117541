import { isUtf8 } from 'node:buffer';
import { SetupError } from '@seriatim/store';
import type { Command } from 'commander';
import type { IPublishPacket, MqttClient } from 'mqtt';
import { cannotConnect, type MqttFlags, withMqttFlags } from '../operate/mqtt.js';
import { note, printable, wholeNumber } from '../operate/output.js';

interface Flags extends MqttFlags {
  count?: number;
  json?: boolean;
}

function lineOf({ topic, payload, properties }: IPublishPacket, { json }: Flags): string {
  const encoding = isUtf8(payload as Buffer) ? 'utf8' : 'base64';
  const text = payload.toString(encoding);
  if (json)
    return JSON.stringify({ topic, payload: text, encoding, properties: properties?.userProperties ?? {} });
  return printable(`${topic} ${encoding === 'base64' ? 'base64:' : ''}${text}`);
}

async function connect(flags: Flags): Promise<MqttClient> {
  const { mqttUrl, username, password } = flags;
  const { connectAsync } = await import('mqtt');
  // One at a time, so that stopping after --count leaves the rest untouched.
  const options = {
    protocolVersion: 5,
    reconnectPeriod: 0,
    username,
    password,
    properties: { receiveMaximum: 1 },
  } as const;
  try {
    return await connectAsync(mqttUrl, options, false);
  } catch (error) {
    throw cannotConnect(flags, error as Error);
  }
}

/** A message is settled only after it has been printed. */
async function sub(filter: string, flags: Flags): Promise<void> {
  const client = await connect(flags);
  let left = flags.count ?? Number.POSITIVE_INFINITY;
  let hasSeenReplay = false;
  await new Promise<void>((resolve, reject) => {
    const fail = (cause: string | undefined) =>
      reject(new SetupError(printable(`The subscription ended: ${cause}.`)));
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => resolve());
    client.on('disconnect', ({ properties }) => fail(properties?.reasonString));
    client.on('error', ({ message }) => fail(message));
    client.on('close', () => fail('the connection closed'));
    client.handleMessage = (packet, done) => {
      if (left-- <= 0) return done(new Error('not wanted'));
      if (!flags.json && !hasSeenReplay && packet.properties?.userProperties?.['seriatim-replay-of']) {
        hasSeenReplay = true;
        note('Replayed messages begin here. With --json, each has the property seriatim-replay-of.');
      }
      process.stdout.write(`${lineOf(packet, flags)}\n`, (error) => {
        if (error) return resolve();
        const token = packet.properties?.userProperties?.['seriatim-token'];
        if (typeof token === 'string' && filter.startsWith('$')) client.publish(`$ack/${token}`, '');
        const isLast = left === 0;
        if (isLast) client.unsubscribe(filter, () => resolve());
        done();
      });
    };
    client.subscribe(
      filter,
      { qos: 1 },
      (error, _, suback) => error && fail(suback?.properties?.reasonString ?? error.message),
    );
  }).finally(() => client.endAsync(!client.connected));
}

export const subCommand = (command: Command) =>
  withMqttFlags(command)
    .argument('<filter>', "a topic filter, or '$destination/NAME/GROUP'")
    .option('-n, --count <count>', 'stop after this many', wholeNumber(1))
    .option('--json', 'print JSON Lines, with the properties; pub --file reads them')
    .action(sub);
