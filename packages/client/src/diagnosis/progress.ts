import type { Job, KeyProgress } from '../admin/index.js';
import { span } from './quantities.js';

/** When a key should be through its pipeline. */
export const describeFinish = ({ finishesInMs }: KeyProgress) =>
  finishesInMs === null
    ? 'its finish cannot be estimated'
    : `it should finish in about ${span(finishesInMs)}`;

export const isRunning = ({ state }: Job) => state === 'waiting' || state === 'running';
