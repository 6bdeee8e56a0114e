import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startGrpcJs } from '../../environments/grpc.js';
import { startRun } from '../../environments/processes.js';
import { call } from '../../support/grpc-suite.js';

test('an endless stream is read in bounded memory, and ends when the load ends', async () => {
  const listen = call('List', { count: 1e9, photoBytes: 1e6, delayMs: 1 }, { receive: { for: '1h' } });
  const spec = {
    target: { url: (await startGrpcJs()).url },
    scenarios: [{ name: 's', steps: [listen] }],
    load: { users: { count: 2, holdFor: '2s' }, gracefulStop: '8s' },
    thresholds: ['errors = 0'],
  };
  const run = startRun(spec);
  let peakMb = 0;
  const readPeak = () =>
    Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${run.child.pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;
  const timer = setInterval(
    () => run.child.exitCode === null && (peakMb = Math.max(peakMb, readPeak())),
    100,
  );
  const { result } = await run.finished.finally(() => clearInterval(timer));
  expect(result).toMatchObject({ sent: 2, errors: 0 });
  expect(result.bytes).toBeGreaterThan(20e6);
  expect(peakMb).toBeLessThan(350);
});
