import { afterAll, beforeAll, expect, test } from 'vitest';
import {
  apply,
  eraseNats,
  get,
  install,
  kubectl,
  listPods,
  newNamespace,
} from '../../environments/cluster.js';
import { until } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { buildManifest, range } from '../../support/specs.js';

const [TESTS, RUNS, KEEP_RUNS] = [20, 200, 3];

beforeAll(async () => {
  await install({ results: { keepRuns: KEEP_RUNS }, guardRails: { maxConcurrent: 4 } });
  // The test counts everything in NATS, so the reports of other test files must go.
  await eraseNats();
  await kubectl('rollout status -n onrush statefulset/onrush-nats');
});
afterAll(() => install());

/** Resolves to the number of subjects in each of the NATS server's streams. */
async function countSubjects() {
  const [{ status }] = await listPods('nats');
  const { account_details } = await (await fetch(`http://${status.podIP}:8222/jsz?streams=true`)).json();
  return account_details.flatMap(({ stream_detail = [] }) =>
    stream_detail.map(({ state }) => state.num_subjects),
  );
}

test(
  `after ${RUNS} scheduled runs, only the retained reports and baselines are left`,
  { timeout: 1_800_000 },
  async () => {
    const [namespace, target] = [await newNamespace(), await startTarget()];
    const applyAll = (schedule) => {
      const spec = {
        target: { url: target.url },
        load: { iterations: 2, users: { count: 1 }, thinkTime: '0s' },
        schedule,
      };
      return apply(namespace, ...range(TESTS).map((i) => buildManifest(spec, { name: `test-${i}` })));
    };
    const readStatuses = async () => (await get(`lt -n ${namespace}`)).items.map(({ status }) => status);
    const countRuns = async () =>
      (await readStatuses()).reduce((sum, status) => sum + (status?.runNumber ?? 0), 0);

    await applyAll({ cron: '* * * * *' });
    await until('the runs', async () => (await countRuns()) >= RUNS, 1500, 5000);
    await applyAll(undefined);
    const isDone = ({ phase, runNumber, cleanedRuns }) => phase === 'Finished' && cleanedRuns === runNumber;
    await until('the last cleanup', async () => (await readStatuses()).every(isDone), 120, 1000);
    expect(target.requests).toHaveLength(2 * (await countRuns()));

    // Only the archives of reports and of histories are left. Each of these short runs has one object in each archive.
    // An object has one subject for its metadata, and one for its data.
    const [histories, reportsAndBaselines] = [2 * TESTS * KEEP_RUNS, 2 * TESTS * (KEEP_RUNS + 1)];
    await expect
      .poll(async () => (await countSubjects()).sort((a, b) => a - b), { timeout: 150_000, interval: 2000 })
      .toEqual([histories, reportsAndBaselines]);
    expect(await kubectl(`get pods,secrets -n ${namespace} -o name`)).toBe('');
  },
);
