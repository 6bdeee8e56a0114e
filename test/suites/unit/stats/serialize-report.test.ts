import { describe, expect, test } from 'vitest';
import { parseReport } from '../../../../src/stats/parse-report.js';
import { REPORT_FORMAT } from '../../../../src/stats/report.js';
import { serializeReport } from '../../../../src/stats/serialize-report.js';
import { buildWork } from '../../../support/specs.js';

describe('a report on the bus', () => {
  const heartbeat = { format: REPORT_FORMAT, worker: '0-0', sequence: 1, state: 'ready' };

  test('round-trips when it has no work', () =>
    expect(parseReport(serializeReport(heartbeat))).toEqual(heartbeat));

  test("has its histogram buckets packed, but not a script's list or an error count that is also named buckets", () => {
    const setup = { teardown: false, values: { shop: { buckets: [1, 2] } } };
    const report = { ...heartbeat, setup, work: buildWork(0, [[5, 10, 'buckets']]) };
    const json = serializeReport(report);
    expect(json.match(/"buckets":\[[^\]]*\]/g)).toEqual(['"buckets":[1,2]']);
    expect(parseReport(json)).toEqual(report);
  });
});
