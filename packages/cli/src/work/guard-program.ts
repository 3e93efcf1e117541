// The guard's process. It reads a line `PID` when a command starts and `-PID` when it has ended.
// Its input ends when the worker does, however that happens, and it then kills the commands that are left.
import { createInterface } from 'node:readline';
import { killGroup } from './process-group.js';

// A service manager may signal every process, and the worker is then still draining.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});

const leaders = new Set<number>();
createInterface({ input: process.stdin })
  .on('line', (line) => {
    const pid = Number(line);
    if (pid > 0) leaders.add(pid);
    else leaders.delete(-pid);
  })
  .on('close', () => {
    for (const leader of leaders) killGroup(leader);
  });
