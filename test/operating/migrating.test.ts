// Follows docs/migrating.md with a real Mosquitto. The settings come from the page, with only ports and paths changed.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  connect,
  findCommand,
  onFreePort,
  Program,
  range,
  run,
  startNode,
  startRedis,
  subscribe,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { parse } from 'yaml';

const page = readFileSync(new URL('../../docs/migrating.md', import.meta.url), 'utf8');
const blocks = [...page.matchAll(/^```\w*\n(.*?)^```/gms)].map(([, text]) => text);
const blockWith = (text) => blocks.find((block) => block.includes(text));
const as = (username) => ({ username, password: 'secret', protocolVersion: 4 });

test.skipIf(!findCommand('mosquitto') && !process.env.CI)(
  'the steps move a working Mosquitto set-up',
  async () => {
    const etc = temporaryDirectory();
    const [config, passwd, acl] = ['mosquitto.conf', 'passwd', 'acl'].map((name) => join(etc, name));
    writeFileSync(passwd, 'device:secret\napp:secret\nseriatim:secret\n');
    await run('mosquitto_passwd', ['-U', passwd]);
    writeFileSync(acl, 'user device\ntopic write sensors/#\ntopic read commands/#\n');
    appendFileSync(acl, 'user app\ntopic read sensors/#\ntopic write commands/#\n');
    appendFileSync(acl, 'user seriatim\ntopic read sensors/#\ntopic read commands/#\n');
    async function startOld(port, more = '') {
      // As root, it would become another user, who cannot read the files.
      const own = `user root\npersistence_location ${etc}/\npassword_file ${passwd}\nacl_file ${acl}\n`;
      writeFileSync(config, `${own}${blockWith('queue_qos0_messages')}listener ${port} 127.0.0.1\n${more}`);
      const program = new Program(findCommand('mosquitto'), ['-c', config]);
      await program.line(/mosquitto version \S+ running/);
      return { port, program };
    }
    let old = await onFreePort(startOld);
    const device = await connect(old, as('device'));
    await device.publish('sensors/a/name', 'kitchen', { retain: true });

    // 1 and 2
    const trial = parse(blockWith('bridges:').replace(':1883', `:${old.port}`));
    const options = { redis: await startRedis(), env: { OLD_PASSWORD: 'secret' } };
    const filter = /-t '(.*)'/.exec(blockWith('mosquitto_sub'))[1];
    let node = await startNode({ ...options, settings: trial });
    let worker = await subscribe(node, filter);
    expect(await worker.texts(1)).toEqual(['kitchen']);
    await device.publishAll('sensors/a/n', range(1, 3));
    expect(await worker.texts(3)).toEqual(['1', '2', '3']);
    await worker.end();

    // 3. More than Mosquitto would keep by default comes while the node is down, and some of it at QoS 0.
    await node.stop();
    await device.publish('sensors/a/n', 4, { qos: 0 });
    await Promise.all(range(5, 1100).map((n) => device.publish(`sensors/${n}/n`, n)));
    const logins = { ...parse(blockWith('aclFile').replaceAll('/etc/mosquitto', etc)), host: '127.0.0.1' };
    node = await startNode({ ...options, settings: { ...trial, ...logins } });
    await expect(connect(node)).rejects.toThrow(/not authorized/i);
    worker = await subscribe(node, filter, as('app'));
    expect(new Set(await worker.texts(1097))).toEqual(new Set(range(4, 1100).map(String)));

    // 4
    expect(await (await subscribe(node, 'sensors/+/name', as('app'))).texts(1)).toEqual(['kitchen']);
    await worker.publish('commands/a', 'on', { retain: true });
    await old.program.end('SIGTERM');
    old = await startOld(old.port, blockWith('connection seriatim').replace(':1884', `:${node.port}`));
    const unmoved = await subscribe(old, 'commands/#', as('device'));
    expect(await unmoved.texts(1)).toEqual(['on']);
    await unmoved.publish('sensors/a/n', 1101);
    expect(await worker.texts(1)).toEqual(['1101']);
    await (await connect(node, as('device'))).publish('sensors/a/n', 1102);
    expect(await worker.texts(1)).toEqual(['1102']);
    await worker.end();

    // 5
    await old.program.end('SIGTERM');
    await node.stop();
    node = await startNode({
      redis: options.redis,
      settings: { destinations: trial.destinations, ...logins },
    });
    await (await connect(node, as('device'))).publish('sensors/a/n', 1103);
    expect(await (await subscribe(node, filter, as('app'))).texts(1)).toEqual(['1103']);
  },
);
