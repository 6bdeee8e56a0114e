import { withVerdict } from '../../src/api/result/criteria.js';
import { createEmptyResult } from '../../src/api/result/result.js';
import { finishRun, requestRun, computeSpecHash } from '../../src/controller/runs.js';
import { buildSpec } from './specs.js';

export const buildLoadTest = (fields, status?, uid = 'a') => ({
  metadata: { uid },
  spec: buildSpec(fields),
  status,
});
export const buildReading = ({ spec }) => ({ specHash: computeSpecHash(spec) });
export const finish = (status, reason = 'ThresholdsHeld') =>
  finishRun(status, withVerdict(createEmptyResult(status.runId), { reason, message: 'why' }), 0);
export const started = requestRun(buildLoadTest({}), {}, buildReading(buildLoadTest({})), 0);
