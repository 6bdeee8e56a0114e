import { describe, expect, test } from 'vitest';
import { ReportFeeder, START } from '../../../support/report-feeder.js';
import { buildWork } from '../../../support/specs.js';
import { STARVED } from '../../../support/verdicts.js';

describe('gaps in the reports', () => {
  test('a worker that was lost before its first second counts as a gap, although its segment is no longer stored', () => {
    const feeder = new ReportFeeder({ workers: { batchSize: 2 } });
    feeder.report('1-0', {});
    feeder.pass(10, [[10, 5]]);
    const departures = [
      { worker: '1-0', at: START + 9000, cause: 'silent', message: 'fell silent', resumedMs: 9000 },
    ];
    feeder.decided = { departures, segments: [{ ...feeder.runState.segments[0], members: ['0-0'] }] };
    expect(feeder.close(['1-0'])).toMatchObject({ reason: 'TooMuchLost', lost: { workers: 1, seconds: 8 } });
  });

  test('time in which a worker was frozen or had no rows counts as a gap, not as saturation', () => {
    const frozen = new ReportFeeder({ load: { users: { count: 1, holdFor: '1m' } } }).pass(5, [[10, 5]]);
    frozen.report('0-0', { work: buildWork(5, [], { throughMs: 60_000, health: STARVED }) });
    expect(frozen.close()).toMatchObject({ reason: 'TooMuchLost', lost: { seconds: 55 } });
    expect(
      new ReportFeeder()
        .pass(5, [[10, 5]])
        .pass(5, [], { stalled: true })
        .close(),
    ).toMatchObject({ reason: 'TooMuchLost', lost: { seconds: 5 } });
  });
});
