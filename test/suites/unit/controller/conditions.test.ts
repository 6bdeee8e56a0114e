import { expect, test } from 'vitest';
import { withConditions } from '../../../../src/controller/conditions.js';
import { finish, started } from '../../../support/run-status.js';

test.each([
  ['under way', started, { Ready: 'False', Reconciling: 'True', Finished: 'False' }],
  ['passed', finish(started), { Ready: 'True', Finished: 'True' }],
  ['inconclusive', finish(started, 'NoSamples'), { Ready: 'False', Stalled: 'True', Finished: 'True' }],
  [
    'failed on a schedule',
    { ...finish(started, 'ThresholdBroken'), nextRunAt: 'soon' },
    { Ready: 'True', Finished: 'True' },
  ],
])('the conditions of a run that is %s', (_name, status, wanted) =>
  expect(
    Object.fromEntries(withConditions(status, 3, 'now').conditions.map(({ type, status }) => [type, status])),
  ).toEqual(wanted),
);
