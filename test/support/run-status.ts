import { withVerdict } from '../../src/api/result/criteria.js';
import { createEmptyResult } from '../../src/api/result/result.js';
import { finishRun, requestRun, computeSpecHash } from '../../src/controller/runs.js';
import { specOf } from './specs.js';

export const testOf = (fields, status?, uid = 'a') => ({ metadata: { uid }, spec: specOf(fields), status });
export const readingOf = ({ spec }) => ({ specHash: computeSpecHash(spec) });
export const finish = (status, reason = 'ThresholdsHeld') =>
  finishRun(status, withVerdict(createEmptyResult(status.runId), { reason, message: 'why' }), 0);
export const started = requestRun(testOf({}), {}, readingOf(testOf({})), 0);
