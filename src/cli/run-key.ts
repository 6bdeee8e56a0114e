import type { Spec } from '../api/spec/spec.js';
import { isOpen, specHashOf } from '../controller/runs.js';
import type { LoadTest } from '../kube/objects.js';
import { clip } from '../text/format.js';

/* Only a change of the spec starts a run. Where a manifest changes nothing, `onrush apply` changes `runKey`. */

const GENERATED = /^applied-\S+ ?/;
const MAX_KEY_LENGTH = 253;

/** A key that no earlier run has had. It ends with the manifest's own key. */
export function newRunKey({ runKey = '' }: Spec, now: Date): string {
  return clip(`applied-${now.toISOString()} ${runKey}`.trim(), MAX_KEY_LENGTH);
}

/** Whether the test has a run of its current spec that has no verdict yet, and that nobody has asked to end. */
export function isRunning({ metadata, spec, status }: LoadTest): boolean {
  if (!status || !isOpen(status) || status.superseding || spec.abort === status.runId) return false;
  return status.observedGeneration === metadata.generation || status.specHash === specHashOf(spec);
}

export function isSameSpec(before: LoadTest, after: LoadTest): boolean {
  return specHashOf(before.spec) === specHashOf(after.spec);
}

/** The key of the run under way, if it was generated for this manifest. Dropping that key would start another run. */
export function keyOfRunUnderWay(before: LoadTest, { runKey = '' }: Spec): string | undefined {
  const stored = before.spec.runKey ?? '';
  return isRunning(before) && GENERATED.test(stored) && stored.replace(GENERATED, '') === runKey
    ? stored
    : undefined;
}

/** Whether the controller starts a run for this change. With a schedule, only a changed key does. */
export function startsRun(before: LoadTest | undefined, after: LoadTest): boolean {
  if (!after.spec.schedule) return !before || !isSameSpec(before, after);
  return before?.status?.specHash !== undefined && before.spec.runKey !== after.spec.runKey;
}
