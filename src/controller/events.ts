import type { Status } from '../api/resource/status.js';
import type { TestEvent } from '../kube/loadtests.js';

/** The events that a change of status stands for. They are recorded after it is written, so none is false. */
export function eventsOf(before: Status, after: Status): TestEvent[] {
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
  const isStuck = (text = ''): boolean => text.includes(' cannot start: ');
  if (isStuck(message) && !isStuck(before.message))
    events.push({ type: 'Warning', reason: 'WorkerCannotStart', message });
  const replaced = (after.workers?.replaced ?? 0) - (before.workers?.replaced ?? 0);
  if (replaced > 0)
    events.push({
      type: 'Warning',
      reason: 'WorkerReplaced',
      message: `Run ${runId}: ${replaced} lost, and replaced`,
    });
  return events;
}
