import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  command,
  createDestination,
  eventually,
  findCommand,
  NUMBERED,
  Program,
  range,
  releaseLater,
  run,
  SHIPPED_LAUNCHER,
  seededRandom,
  seriatim,
  startCluster,
  startNode,
  startRelay,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { adminOn, publishTo, urlOf } from '../integrations/with-library.js';

const cluster = await startCluster({ nodeTimeout: '5s' });
const [a, b] = cluster.nodes;
const ACKS = ['puback', 'explicit'];

const destinationWith = (group = {}, settings = { key: 'topic:1' }) =>
  createDestination(a, { ...settings, groups: { default: { backoff: '10ms', ...group } } });

/** `script` is for sh, or else the command's own words. */
async function workOn(node, { name }, script, { flags = [], env = {} } = {}) {
  const words = Array.isArray(script) ? script : ['sh', '-c', script];
  // On a busy machine a node may be slow to answer a ping.
  const args = ['work', name, '--keep-alive', '30', ...flags, '--', ...words];
  const worker = seriatim(args, { SERIATIM_MQTT_URL: urlOf(node), ...env });
  await worker.line(/Working for/);
  return worker;
}

const emptied = (destination) => eventually(async () => (await destination.stats()).messages === 0);
const progressOf = async (destination, key) => (await destination.key(key)).groups.default;

const testWithPs = test.skipIf(!findCommand('ps') && !process.env.CI);

/** A process that has ended but has not been waited for counts as ended. */
async function isAlive(pid) {
  const { stdout } = await run('ps', ['-o', 'stat=', '-p', String(pid)]);
  return stdout.some((state) => !state.trim().startsWith('Z'));
}
const ended = (pids) => eventually(async () => !(await Promise.all(pids.map(isAlive))).includes(true));

/** A command that ignores requests to stop, and has a child. */
const STUBBORN = `trap '' INT TERM HUP; sleep 60 & echo "pids $$ $!"; wait`;
async function pidsOf(worker) {
  const pids = (await worker.line(/^pids /)).split(' ').slice(1);
  expect(await Promise.all(pids.map(isAlive))).toEqual([true, true]);
  return pids;
}

/** A line of shell that waits until the test opens the gate. */
function gate() {
  const path = join(temporaryDirectory(), 'open');
  return { wait: `until [ -e ${path} ]; do sleep 0.02; done`, open: () => writeFileSync(path, '') };
}

describe.for(ACKS)('with ack: %s', (ack) => {
  test.for([1, 3])(
    'two workers on two nodes keep 3 keys of 6 in order, with runs of %i',
    async (inFlightPerKey) => {
      const destination = await destinationWith({ ack, inFlightPerKey }, NUMBERED);
      const log = join(temporaryDirectory(), 'log');
      const script = `
      echo "$SERIATIM_KEY begins $SERIATIM_SEQUENCE" >> ${log}
      sleep $(cut -d '"' -f 6)
      echo "$SERIATIM_KEY ends $SERIATIM_SEQUENCE" >> ${log}; echo done`;
      const flags = ['--concurrency', String(inFlightPerKey + 1)];
      const workers = await Promise.all([a, b].map((node) => workOn(node, destination, script, { flags })));
      const random = seededRandom();
      const keys = ['A', 'B', 'C'];
      await adminOn(a).publish(
        range(1, 6).flatMap((n) =>
          keys.map((key) => ({
            topic: destination.topic(key),
            payload: JSON.stringify({ n, seconds: String((20 + random.below(281)) / 1000) }),
          })),
        ),
      );
      await emptied(destination);
      const lines = readFileSync(log, 'utf8').split('\n');
      for (const key of keys)
        expect(lines.filter((line) => line.startsWith(key))).toEqual(
          range(1, 6).flatMap((n) => [`${key} begins ${n}`, `${key} ends ${n}`]),
        );
      for (const worker of workers) expect(await worker.end('SIGTERM')).toEqual({ code: 0, signal: null });
      expect(workers.flatMap(({ stdout }) => stdout)).toHaveLength(18);
    },
  );

  test("the end of standard error is the key's last error, and the dead letter's", async () => {
    const destination = await destinationWith({ ack, maxAttempts: 2 });
    const script = `seq 20000 >&2; printf '\\033[31mno account\\033[0m\\0 é, try %s\\n' $SERIATIM_ATTEMPT >/dev/stderr; exit 3`;
    const worker = await workOn(b, destination, script);
    await publishTo(destination, ['A'], 'x');
    await destination.until('A', 'failed');
    const { lastError } = await progressOf(destination, 'A');
    expect(lastError).toMatch(/^….* 19999 20000 no account +é, try 2$/);
    expect(lastError).toHaveLength(500);
    await worker.line(/^seriatim: Refused attempt 2 for the key "A": exit code 3/);
    for (const args of [['status'], ['keys', destination.name, 'A']])
      expect((await command(a, ...args)).out).toContain('é, try 2');
    await destination.skip('A', 'default');
    expect(await destination.deadLetters()).toMatchObject([{ detail: expect.stringContaining(lastError) }]);
    expect((await command(a, 'dead-letters', destination.name)).out).toContain('é, try 2');
  });

  test('the rest of a run is not begun after a failure', async () => {
    const destination = await destinationWith({ ack, inFlightPerKey: 4 });
    await publishTo(destination, ['A'], '1', '2', '3', '4');
    const script = 'n=$(cat); echo $n; [ $n != 2 ] || [ $SERIATIM_ATTEMPT != 1 ]';
    const worker = await workOn(b, destination, script, { flags: ['--concurrency', '4'] });
    await emptied(destination);
    await worker.end('SIGTERM');
    expect(worker.stdout).toEqual(['1', '2', '2', '3', '4']);
  });

  test("a terminal's Ctrl-C lets the command finish, and begins no other", async () => {
    const destination = await destinationWith({ ack });
    await publishTo(destination, ['A'], '1', '2');
    const { wait, open } = gate();
    const worker = await workOn(b, destination, `echo begun; ${wait}; echo finished`);
    await worker.line(/begun/);
    const exit = worker.end('SIGINT', { group: true });
    await worker.line(/Finishing/);
    open();
    expect(await exit).toEqual({ code: 0, signal: null });
    expect(worker.stdout).toEqual(['begun', 'finished']);
    await eventually(async () =>
      expect(await progressOf(destination, 'A')).toMatchObject({ backlog: 1, attempts: 0 }),
    );
  });

  testWithPs('a second signal kills the command and its child, and uses no attempt', async () => {
    const destination = await destinationWith({ ack, maxAttempts: 1 });
    await publishTo(destination, ['A'], '1');
    const worker = await workOn(b, destination, STUBBORN);
    const pids = await pidsOf(worker);
    // Signals that come close together count as one.
    await eventually(() => {
      if (worker.stderr.some((line) => /second signal/.test(line)) || !worker.running) return true;
      process.kill(worker.pid, 'SIGTERM');
      return false;
    });
    await worker.finished();
    await worker.line(/Stopped by a second signal/);
    await ended(pids);
    await (await workOn(a, destination, 'echo again')).line(/again/);
  });

  test('a command that can no longer be started stops the worker, which finishes the others and uses no attempt', async () => {
    const destination = await destinationWith({ ack, maxAttempts: 1 });
    const { wait, open } = gate();
    const path = join(temporaryDirectory(), 'job');
    writeFileSync(path, `#!/bin/sh\necho begun; ${wait}\n`, { mode: 0o755 });
    const worker = await workOn(b, destination, [path], { flags: ['--concurrency', '3'] });
    await publishTo(destination, ['A'], '1');
    await worker.line(/begun/);
    writeFileSync(path, '#!/no/such/interpreter\n');
    await publishTo(destination, ['B', 'C', 'D'], '1');
    await worker.line(/Cannot run .*interpreter on its first line/);
    open();
    expect((await worker.finished()).code).toBe(1);
    const next = await workOn(a, destination, 'echo $SERIATIM_KEY');
    await emptied(destination);
    await next.end('SIGTERM');
    expect(next.stdout.sort()).toEqual(['B', 'C', 'D']);
  });

  testWithPs('a broken connection kills the command and its child, and the worker comes back', async () => {
    const destination = await destinationWith({ ack });
    await publishTo(destination, ['A'], '1');
    const relay = await startRelay(b);
    const worker = await workOn(relay, destination, `[ $SERIATIM_ATTEMPT = 1 ] || exit 0; ${STUBBORN}`);
    const pids = await pidsOf(worker);
    relay.cut();
    await worker.line(/Killed the command for the key "A", whose claim was lost/);
    await ended(pids);
    expect((await destination.stats()).messages).toBe(1);
    relay.restore();
    await emptied(destination);
  });
});

describe('a command', () => {
  test('gets its own flags untouched, with no shell, and the five variables but not the login', async () => {
    const destination = await createDestination(a, { key: 'property:k', groups: { billing: {} } });
    const program = `console.log(JSON.stringify([process.argv.slice(1), Object.fromEntries(
      Object.entries(process.env).filter(([name]) => name.startsWith('SERIATIM_')))]))`;
    const args = ['--group', 'other', '--help', '--', '$HOME; *', ''];
    const worker = await workOn(b, destination, [process.execPath, '-e', program, '--', ...args], {
      flags: ['--group', 'billing'],
      env: {
        SERIATIM_SEQUENCE: 'stale',
        SERIATIM_KEY: 'stale',
        SERIATIM_URL: 'kept',
        SERIATIM_MQTT_URL: urlOf(b),
      },
    });
    const key = `$(id) "é" 'x'`;
    await command(a, 'pub', destination.topic('t'), 'x', '-p', `k=${key}`);
    expect(JSON.parse(await worker.line(/^\[/))).toEqual([
      args,
      {
        SERIATIM_KEY: key,
        SERIATIM_TOPIC: destination.topic('t'),
        SERIATIM_SEQUENCE: '',
        SERIATIM_POSITION: expect.stringMatching(/^\d+$/),
        SERIATIM_ATTEMPT: '1',
        SERIATIM_REPLAY_OF: '',
        SERIATIM_URL: 'kept',
        SERIATIM_MQTT_URL: urlOf(b),
      },
    ]);
  });

  test.for([
    ['as a file', 'openssl sha256 -r /dev/stdin > /dev/stdout', true],
    ['with nowhere to keep a file', 'openssl sha256 -r', false],
  ])('gets binary and empty payloads whole, %s', async ([, script, hasDirectory]) => {
    const destination = await destinationWith();
    const directory = temporaryDirectory();
    const env = { TMPDIR: hasDirectory ? directory : join(directory, 'missing') };
    const worker = await workOn(b, destination, `[ $SERIATIM_KEY = deaf ] || ${script}`, { env });
    const payloads = [Buffer.from(range(0, 500_000).map((n) => n % 256)), Buffer.alloc(0)];
    await adminOn(a).publish(
      ['deaf', 'A'].flatMap((key) =>
        payloads.map((bytes) => ({
          topic: destination.topic(key),
          payload: bytes.toString('base64'),
          encoding: 'base64',
        })),
      ),
    );
    await emptied(destination);
    await worker.end('SIGTERM');
    expect(worker.stdout.map((line) => line.split(' ')[0])).toEqual(
      payloads.map((bytes) => createHash('sha256').update(bytes).digest('hex')),
    );
    expect(worker.stderr.filter((line) => /cannot open|Refused/.test(line))).toHaveLength(
      hasDirectory || process.platform !== 'linux' ? 0 : 1,
    );
    expect(readdirSync(directory)).toEqual([]);
  });

  test('that says nothing, or is killed, is refused with how it ended', async () => {
    const destination = await destinationWith({ maxAttempts: 1 });
    await workOn(b, destination, '[ $SERIATIM_KEY = quiet ] && exit 7; echo half way >&2; kill -9 $$');
    await publishTo(destination, ['quiet', 'killed'], 'x');
    for (const key of ['quiet', 'killed']) await destination.until(key, 'failed');
    expect((await progressOf(destination, 'quiet')).lastError).toBe('exit code 7');
    expect((await progressOf(destination, 'killed')).lastError).toBe('killed by SIGKILL: half way');
  });

  testWithPs('is not finished while a child has its output, and leaves no other child behind', async () => {
    const destination = await destinationWith();
    const { wait, open } = gate();
    const script = `sleep 60 >/dev/null 2>&1 & quiet=$!; (${wait}; echo late) & echo "pids $quiet $!"`;
    const worker = await workOn(b, destination, script);
    await publishTo(destination, ['A'], 'x');
    const pids = await pidsOf(worker);
    await worker.line(/Waiting for the end of its output/);
    expect((await destination.stats()).messages).toBe(1);
    open();
    await emptied(destination);
    await worker.line(/late/);
    await ended(pids);
  });

  testWithPs('that fails is refused at once, and its children are killed', async () => {
    const destination = await destinationWith({ maxAttempts: 1 });
    const worker = await workOn(b, destination, 'sleep 60 & echo "child $!"; exit 1');
    await publishTo(destination, ['A'], 'x');
    await destination.until('A', 'failed');
    await ended([(await worker.line(/^child/)).split(' ')[1]]);
  });

  test('may be seriatim itself', async () => {
    const [destination, next] = [await destinationWith({}, NUMBERED), await destinationWith()];
    const self = `"${process.execPath}" "${SHIPPED_LAUNCHER}"`;
    // Of the commands, start and doctor refuse a variable that looks like a mistyped setting.
    const script = `${self} pub "${next.topic('$SERIATIM_KEY')}" --file - && ${self} doctor --redis ${cluster.redis.url} >&2; echo over`;
    const worker = await workOn(b, destination, script, {
      env: { SERIATIM_URL: `http://127.0.0.1:${a.httpPort}` },
    });
    await publishTo(destination, ['A'], '{"n":1}');
    await worker.line(/^over/);
    expect(worker.stderr.join('\n')).toMatch(/persistence +ok/);
    expect((await command(b, 'sub', next.filter(), '-n', '1')).out).toBe(`${next.topic('A')} {"n":1}`);
  });
});

describe("the worker's output", () => {
  /** The worker in a shell's pipeline. */
  const piped = ({ name }, script, rest) =>
    new Program('sh', [
      '-c',
      `"$0" "$1" work ${name} --keep-alive 30 --mqtt-url ${urlOf(b)} -- sh -c "$2" ${rest}`,
      process.execPath,
      SHIPPED_LAUNCHER,
      script,
    ]);

  test('has all of a great deal that a command writes', async () => {
    const destination = await destinationWith();
    await publishTo(destination, ['A'], 'x');
    const script = 'head -c 30000000 /dev/zero >&2 & head -c 30000000 /dev/zero; wait; kill $PPID';
    const pipeline = piped(destination, script, `2>&1 | tr -cd '\\0' | wc -c`);
    await pipeline.finished();
    expect(pipeline.stdout.map(Number)).toEqual([60_000_000]);
    await emptied(destination);
  });

  test.for([
    ['has no reader', '| true', /^seriatim: Working[^\n]*$/],
    ...(existsSync('/dev/full')
      ? [['is full', '> /dev/full', /Cannot write to standard output: ENOSPC/]]
      : []),
  ])('stops the worker when it %s, and no message is settled or blamed', async ([, rest, told]) => {
    const destination = await destinationWith({ maxAttempts: 1 });
    await publishTo(destination, ['A', 'B'], 'x');
    const pipeline = piped(destination, 'cat', rest);
    await pipeline.finished();
    expect(pipeline.stderr.join('\n')).toMatch(told);
    const next = await workOn(a, destination, 'echo $SERIATIM_KEY');
    for (const key of [/^A$/, /^B$/]) await next.line(key);
  });
});

describe('a claim', () => {
  test('with a token is extended for as long as the command runs', async () => {
    const destination = await destinationWith({ ack: 'explicit', ackTimeout: '1s' });
    const worker = await workOn(b, destination, 'sleep 2.2; echo $SERIATIM_ATTEMPT');
    await publishTo(destination, ['A'], 'x');
    await emptied(destination);
    expect(await worker.line(/^\d/)).toBe('1');
  });

  testWithPs('without a token ends at ackTimeout, and the command with it', async () => {
    const destination = await destinationWith({ ackTimeout: '1s', maxAttempts: 1 });
    const worker = await workOn(b, destination, STUBBORN);
    await publishTo(destination, ['A'], 'x');
    await worker.line(/claim was lost.*not acknowledged within 1000 ms/);
    await ended((await worker.line(/^pids/)).split(' ').slice(1));
    await destination.until('A', 'failed');
  });

  testWithPs.for(['SIGKILL', 'SIGSTOP'])(
    'is given up, when its node gets %s, before the message runs elsewhere',
    async (signal) => {
      const doomed = await cluster.addNode();
      releaseLater(() => doomed.kill());
      const destination = await destinationWith();
      await publishTo(destination, ['A'], 'x');
      const first = await workOn(doomed, destination, STUBBORN, { flags: ['--keep-alive', '2'] });
      const pids = await pidsOf(first);
      const second = await workOn(
        b,
        destination,
        `echo "alive: $(ps -o stat= -p ${pids.join()} | grep -vc Z)"`,
      );
      if (signal === 'SIGKILL') await doomed.kill();
      else process.kill(doomed.pid, signal);
      expect(await second.line(/^alive/)).toBe('alive: 0');
    },
  );

  testWithPs('does not outlive a worker that is killed with its process group', async () => {
    const destination = await destinationWith();
    await publishTo(destination, ['A'], 'x');
    const worker = await workOn(b, destination, STUBBORN);
    const pids = await pidsOf(worker);
    await worker.end('SIGKILL', { group: true });
    await ended(pids);
  });
});

test('a worker logs in as sub does, and keeps its password from the command', async () => {
  const node = await startNode();
  const destination = await createDestination(node, { key: 'topic:1' });
  await adminOn(node).putUser('ann', { password: 'a long secret' });
  const refused = await command(
    node,
    'work',
    destination.name,
    '--username',
    'ann',
    '--password',
    'no',
    '--',
    'cat',
  );
  expect(refused).toMatchObject({ code: 1, err: expect.stringMatching(/^Cannot connect to .*the login\.$/) });
  for (const login of [
    { flags: ['--username', 'ann'], env: { SERIATIM_MQTT_PASSWORD: 'a long secret' } },
    { env: { SERIATIM_MQTT_URL: urlOf(node).replace('//', '//ann:a%20long%20secret@') } },
  ]) {
    const worker = await workOn(node, destination, 'echo "secrets: $(env | grep -c "long.*secret")"', login);
    await publishTo(destination, ['A'], 'x');
    expect(await worker.line(/^secrets/)).toBe('secrets: 0');
    await worker.end('SIGTERM');
  }
});

test.for([
  [['--', 'no-such-program'], 2, /^Cannot run "no-such-program": it is not on the PATH\.$/],
  [['--', 'echo hello'], 2, /No shell reads the command/],
  [['--', '/'], 2, /not an executable file/],
  [['cat', '--group', 'g'], 2, /^Put -- between/],
  [['--'], 2, /missing required argument 'command'/],
  [['--concurrency', '4097', '--', 'cat'], 2, /from 1 to 4096/],
  [['--mqtt-url', 'localhost', '--', 'cat'], 2, /^--mqtt-url must be an address/],
  [['--group', 'nobody', '--', 'cat'], 1, /^Cannot consume .*nobody/],
])('work NAME %j is refused with the cause', async ([args, code, told]) => {
  const { name } = await destinationWith();
  expect(await command(b, 'work', name, ...args)).toMatchObject({ code, err: expect.stringMatching(told) });
});
