import { startMosquitto } from '@seriatim/testkit';
import { measureInterleaved, medianRate } from '../measure.js';
import { TOPIC_PREFIX, type Windows } from '../workload.js';
import type { Broker, StartBroker } from './broker.js';

const TRIAL_ROUNDS = 3;

/** Mosquitto with `$share`, in memory. Which `set_tcp_nodelay` is faster varies, so both are tried. */
export const mosquitto: StartBroker = async (trial) => {
  const candidates = [await start(trial.windows, true), await start(trial.windows, false)];
  const results = await measureInterleaved(candidates, trial, TRIAL_ROUNDS);
  const best = results.reduce((a, b) => (medianRate(a) >= medianRate(b) ? a : b)).broker;
  const [on, off] = results.map((result) => Math.round(medianRate(result)));
  return { ...best, setup: `${best.setup} (in a trial: true ${on}/s, false ${off}/s)` };
};

async function start(windows: Windows, noDelay: boolean): Promise<Broker> {
  const config = {
    persistence: false,
    max_queued_messages: 0,
    max_inflight_messages: Math.max(windows.publish, windows.consume),
    set_tcp_nodelay: noDelay,
  };
  const { port, pid, version } = await startMosquitto(config);
  const settings = Object.entries(config).map(([name, value]) => `${name} ${value}`);
  return {
    name: 'Mosquitto',
    setup: [version, '$share', ...settings].join(', '),
    port,
    filter: `$share/bench/${TOPIC_PREFIX}#`,
    pids: [pid],
    promisesOrder: false,
  };
}
