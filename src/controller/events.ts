import type { Status } from '../api/resource/status.js';
import type { TestEvent } from '../kube/loadtests.js';
import { plural } from '../text/format.js';

/**
 * Returns the events for a status change. Events are recorded after the status is written, so they are never false.
 * `startProblem` is a newly found reason why a worker cannot start.
 */
export function listStatusEvents(before: Status, after: Status, startProblem?: string): TestEvent[] {
  const { runId = '', phase, message = '' } = after;
  const events: TestEvent[] = [];
  const ended = after.history?.[0];
  if (ended && ended.runId !== before.history?.[0]?.runId) {
    events.push({
      type: ended.verdict === 'Passed' ? 'Normal' : 'Warning',
      reason: ended.verdict,
      message: `Run ${ended.runId}: ${ended.message}`,
    });
  }
  if (after.verdict || !phase) return events;
  if (phase !== before.phase || runId !== before.runId)
    events.push({ type: 'Normal', reason: phase, message: `Run ${runId}: ${message}` });
  if (startProblem !== undefined)
    events.push({
      type: 'Warning',
      reason: 'WorkerCannotStart',
      message: `A worker cannot start: ${startProblem}`,
    });
  const replaced = (after.workers?.replaced ?? 0) - (before.workers?.replaced ?? 0);
  if (replaced > 0)
    events.push({
      type: 'Warning',
      reason: 'WorkerReplaced',
      message: `Run ${runId}: replaced ${plural(replaced, 'lost worker')}`,
    });
  return events;
}
