import { Recorder } from '../engine/recording/recorder.js';
import type { Redactor } from '../engine/secrets/redactor.js';
import type { TestSource } from './compiled-test.js';
import { compileAlone } from './try.js';

/**
 * Runs a k6 script's `handleSummary`, which may send requests, and resolves to what it returned. The requests are not
 * counted in the run. Rejects with a HookError if it throws or takes too long.
 */
export async function runHandleSummary(
  source: TestSource,
  redactor: Redactor,
  data: unknown,
): Promise<unknown> {
  const test = await compileAlone(source, new Recorder(redactor));
  try {
    return await test.k6?.handleSummary(data);
  } finally {
    test.close();
  }
}
