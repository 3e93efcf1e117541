// Runs the commands of docs/history.md in a shell, in their order, and compares what they print with the page.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  eventually,
  Program,
  run,
  SHIPPED_LAUNCHER,
  startNode,
  TestDestination,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const page = readFileSync(new URL('../../docs/history.md', import.meta.url), 'utf8');
const blocks = [...page.matchAll(/^```(\w+)\n(.*?)\n^```/gms)].map(([, language, text]) => ({
  language,
  text,
}));

/** Times and generated names differ from run to run. */
const steady = (text) =>
  text.replace(/\d{4}-[\d-]+T[\d:.]+Z/g, 'TIME').replace(/seriatim-[\da-f-]+/g, 'NAME');

test('the walk through fixing a worker, and a new group, go as the page says', async () => {
  const node = await startNode();
  const prices = new TestDestination(node, 'prices');
  const cwd = temporaryDirectory();
  const launcher = process.env.TEST_LAUNCHER ?? SHIPPED_LAUNCHER;
  writeFileSync(join(cwd, 'seriatim'), `#!/bin/sh\nexec '${process.execPath}' '${launcher}' "$@"\n`, {
    mode: 0o755,
  });
  const env = {
    PATH: `${cwd}:${process.env.PATH}`,
    SERIATIM_URL: `http://127.0.0.1:${node.httpPort}`,
    SERIATIM_MQTT_URL: `mqtt://127.0.0.1:${node.port}`,
  };

  let printed: string[] = [];
  for (const { language, text } of blocks) {
    if (language === 'text') {
      expect(steady(printed.join('\n'))).toBe(steady(text));
    } else if (text.startsWith('seriatim work')) {
      await new Program('sh', ['-c', `exec ${text}`], { cwd, env }).line(/Working for/);
    } else {
      const { code, stdout, stderr } = await run('sh', ['-ec', text], { cwd, env });
      expect(code, `${text}\n${stderr.join('\n')}`).toBe(0);
      printed = stdout;
      if (text.startsWith('seriatim pub'))
        await eventually(async () => (await prices.stats()).messages === 0);
    }
  }
  expect(blocks.filter(({ language }) => language === 'text').length).toBeGreaterThan(3);
  // The last command is the new group's, whose keys may come in any order.
  const heard = printed.slice(-3);
  expect(heard).toContain('prices/coffee 500');
  expect(heard.filter((line) => line.includes('tea'))).toEqual(['prices/tea 300', 'prices/tea 400']);
});
