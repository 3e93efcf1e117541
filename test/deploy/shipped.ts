// The shipped files, read as Docker and Kubernetes would read them.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parse } from 'yaml';

export const shipped = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const readShipped = (path) => readFileSync(shipped(path), 'utf8');

/** With each variable at its default. */
export const compose = parse(readShipped('docker-compose.yml').replace(/\$\{\w+:-([^}]*)\}/g, '$1'));

const stages = readShipped('Dockerfile')
  .replaceAll('\\\n', '')
  .split(/^FROM .*/m);
const instruction = (name, stage = stages.at(-1)) =>
  [...stage.matchAll(new RegExp(`^${name} (.*)`, 'gm'))].at(-1)[1];

export const image = {
  staging: instruction('RUN', stages[1]).split(' '),
  user: instruction('USER'),
  env: Object.fromEntries(
    instruction('ENV')
      .split(' ')
      .map((pair) => pair.split('=')),
  ),
  entrypoint: JSON.parse(instruction('ENTRYPOINT')),
  healthCheck: JSON.parse(instruction('HEALTHCHECK').split('CMD')[1]),
};
