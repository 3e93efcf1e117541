import { setTimeout as sleep } from 'node:timers/promises';

export async function work(order) {
  console.log('started', JSON.stringify(order));
  await sleep(order.ms);
  console.log('finished', JSON.stringify(order));
}
