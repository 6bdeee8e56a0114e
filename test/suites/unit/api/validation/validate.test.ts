import { expect, test } from 'vitest';
import { validateSpec } from '../../../../../src/api/validation/validate.js';
import { formatProblem } from '../../../../../src/runtime/errors.js';
import { MISTAKES } from '../../../../fixtures/mistakes.js';
import { problemsIn, range, STEADY } from '../../../../support/specs.js';

const listProblems = (spec) => validateSpec(spec).problems?.map(formatProblem) ?? [];

test.each(MISTAKES)('$field: $fix', ({ spec, field, fix }) =>
  expect(
    listProblems(spec)
      .filter((one) => one.startsWith(`${field}: `))
      .join(),
  ).toContain(fix),
);

test('only 30 problems are reported for a spec with thousands of mistakes', () => {
  const steps = [{ path: '/', json: range(5000).map((i) => `$(vars.v${i})`) }];
  expect(
    listProblems({ target: { url: 'http://a/' }, load: STEADY, scenarios: [{ name: 'a', steps }] }),
  ).toHaveLength(30);
});

const withStep = (step) => ({ steps: [{ path: '/', ...step }] });
const withRate = (perSecond) => ({ load: { rate: { perSecond, holdFor: '1s' } } });
const withProxy = (fields) => ({ target: { url: 'http://a/', proxy: { url: 'http://b/', ...fields } } });

test.each([
  [withRate('100/s'), /must be a number, not "100\/s"$/],
  [withRate('100'), /must be a number, without quotes$/],
  [withRate('$(env.RATE)'), /use --set$/],
  [{ loadPercent: '50%' }, /not "50%"$/],
  [withStep({ expect: { status: ['2xx'] } }), /not "2xx"$/],
  [{ paused: 'yes' }, /must be true or false, not "yes"$/],
  [{ baseline: 'main' }, /must be a mapping of fields \(such as /],
  [{ load: { users: 5 } }, /users: must be a mapping of fields \(such as count, rampUp, holdFor\)$/],
  [withStep({ tags: [] }), /unknown field. The valid fields/],
  [withStep({ data: {} }), /unknown field. The valid fields/],
  [withStep({ expect: { body: 'a' } }), /unknown field. The valid fields/],
  [withProxy({ timeout: '1s' }), /unknown field. The valid fields/],
  [withProxy({ auth: {} }), /unknown field. The valid fields/],
  [withProxy({ username: 'a' }), /unknown field. The valid fields/],
  [withStep({ status: [200] }), /It belongs at \S+expect.status.$/],
  [{ thresholds: ['p100 < 1s'] }, /Did you mean "max"/],
  [{ thresholds: ['median < 1s'] }, /Did you mean "p50"/],
  [{ thresholds: ['duration.avg < 1s'] }, /Did you mean "mean"/],
  [{ thresholds: ['P95 < 1s'] }, /Did you mean "p95"/],
  [{ thresholds: ['p500 < 1s'] }, /is not a metric. Use/],
  [{ exitConditions: ['failed if median > 1s for 2s'] }, /Did you mean "p50"/],
])('%j gives one problem, with the correct hint', (fields, message) =>
  expect(problemsIn(fields)).toEqual([expect.stringMatching(message)]),
);

const script = { scenarios: [{ name: 'a', script: { inline: '' } }] };

test.each([
  [{ thresholds: ['p95 < 250m'] }, 'the timeout is 30s'],
  [{ thresholds: ['firstByte.max <= 500s'] }, 'the timeout is 30s'],
  [{ thresholds: ['p95 < baseline + 50m'] }, 'the timeout is 30s'],
  [{ exitConditions: ['failed if PeriodAverage > 150m for 2s'] }, 'the timeout is 30s'],
  [{ thresholds: ['duration.p95 < 250m'] }, 'the entire run is 40s'],
  [{ ...script, thresholds: ['p95 < 250m'] }, 'the entire run is 40s'],
])('a time limit that cannot be reached is rejected: %j', (fields, cause) =>
  expect(problemsIn(fields)).toEqual([expect.stringContaining(cause)]),
);

test.each([
  { thresholds: ['max < 1m', 'download.sum < 1h'] },
  { ...withStep({ timeout: '5m' }), thresholds: ['p95 < 2m'] },
  { ...withStep({ receive: { for: '5m' } }), thresholds: ['messageGap.max < 2m'] },
  { ...script, load: { users: { count: 1, holdFor: '1h' } }, thresholds: ['p95 < 2m'] },
])('a long time limit is accepted: %j', (fields) => expect(problemsIn(fields)).toEqual([]));
