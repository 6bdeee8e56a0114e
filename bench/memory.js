// Resident memory with 10,000 users, each with an open connection and a request a second.
import { setTimeout as sleep } from 'node:timers/promises';
import { GENERATOR_CORE, onrushRun, residentMb, shown, start } from './harness.js';
import { PLAIN, withNginx } from './servers.js';

const USERS = 10_000;
const MINUTES = Number(process.env.BENCH_MINUTES ?? 10);

/** The most that was resident in each minute. */
async function soak(count, minutes) {
  const generator = start(
    GENERATOR_CORE,
    onrushRun({ target: { url: PLAIN }, load: { users: { count, holdFor: `${minutes}m5s` } } }),
  );
  const peaks = new Array(minutes).fill(0);
  for (let second = 0; second < 60 * minutes; second++) {
    await sleep(1000);
    peaks[Math.floor(second / 60)] = Math.max(peaks[Math.floor(second / 60)], residentMb(generator.pid));
  }
  const { users, errors } = JSON.parse((await generator.done).stdout);
  if (users !== count || errors > 0) throw new Error(`the soak had ${users} users and ${errors} errors`);
  return peaks;
}

export const memory = () =>
  withNginx(async () => {
    const [alone] = await soak(1, 1);
    const peaks = await soak(USERS, MINUTES);
    return [
      {
        'One user, MB': shown(alone),
        '10,000 users by minute, MB': peaks.map(shown).join(', '),
        'KB a user': shown(((Math.max(...peaks) - alone) * 1024) / USERS),
      },
    ];
  });
