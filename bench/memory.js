// Measures resident memory with 10,000 users. Each user has an open connection, and sends one request per second.
import { setTimeout as sleep } from 'node:timers/promises';
import { withK6Script } from './generators.js';
import { GENERATOR_CORE, onrushRun, residentMb, shown, start } from './harness.js';
import { checkJourney, JOURNEY } from './journey.js';
import { PLAIN, withNginx } from './servers.js';

const USERS = Number(process.env.BENCH_USERS ?? 10_000);
const MINUTES = Number(process.env.BENCH_MINUTES ?? 10);

/** Returns the peak resident memory in each minute. */
async function soak(count, minutes, { fields, check }) {
  const generator = start(
    GENERATOR_CORE,
    onrushRun({
      target: { url: PLAIN },
      ...fields,
      load: { users: { count, holdFor: `${minutes}m5s` }, ...fields?.load },
    }),
  );
  const peaks = new Array(minutes).fill(0);
  for (let second = 0; second < 60 * minutes; second++) {
    await sleep(1000);
    peaks[Math.floor(second / 60)] = Math.max(peaks[Math.floor(second / 60)], residentMb(generator.pid));
  }
  const result = JSON.parse((await generator.done).stdout);
  const { users, errors } = result;
  if (users !== count || errors > 0) throw new Error(`the soak had ${users} users and ${errors} errors`);
  check?.(result);
  return peaks;
}

const perUser = (test) =>
  withNginx(async () => {
    const [alone] = await soak(1, 1, test);
    const peaks = await soak(USERS, MINUTES, test);
    return [
      {
        'One user, MB': shown(alone),
        [`${shown(USERS)} users by minute, MB`]: peaks.map(shown).join(', '),
        'KB a user': shown(((Math.max(...peaks) - alone) * 1024) / USERS),
      },
    ];
  });

export const memory = () => perUser({});

/** Each user holds a session cookie and a token, and makes the journey's four requests every four seconds. */
export const logins = () =>
  perUser({ fields: { ...JOURNEY, load: { thinkTime: '4s' } }, check: checkJourney });

/** Each VU runs a k6 script with a group, a request, a check and a sleep. */
export const vus = () => perUser({ fields: withK6Script('browse-k6.js', PLAIN) });
