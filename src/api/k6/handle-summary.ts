import type { Result } from '../result/result.js';
import type { Spec } from '../spec/spec.js';
import type { EffectiveSpec } from './resolve.js';

/** The annotation with which `onrush apply` says that it will call `handleSummary`. Its value is the ID of the run. */
export const SUMMARY_ANNOTATION = 'onrush.dev/summary-by-client';

/** The note with which the controller confirms that no worker has called `handleSummary`. */
export const LEFT_TO_CLIENT = 'handleSummary was left to the "onrush apply" that followed this run.';

/**
 * Returns the Secret in which the controller passes what `setup` returned to `onrush apply`. A test has only one, so
 * that clients that disappear cannot pile them up. Its key is the ID of the run.
 */
export function locateSetupData({ namespace, uid }: { namespace: string; uid: string }): {
  namespace: string;
  name: string;
} {
  return { namespace, name: `onrush-setup-data-${uid}` };
}

/** Returns whether `note` is one of the controller's notes on how `handleSummary` ran. */
export function isSummaryNote(note: string): boolean {
  return note.startsWith('handleSummary ');
}

/** Returns whether a run ends with a call of `handleSummary`. A run whose load never began has nothing to summarize. */
export function hasHandleSummary(spec: Spec, { startedAt }: Result): spec is EffectiveSpec {
  return spec.k6Test?.exports.includes('handleSummary') === true && startedAt !== undefined;
}

/** What a k6 script's `setup` returned, as every worker receives it. */
export interface SetupData {
  data?: unknown;
  /**
   * The ranges of the JSON of `{ data }` that are secret. Only the worker that ran `setup` has seen the responses that
   * its tokens came from.
   */
  secrets?: [start: number, end: number][];
}

/** Returns what a k6 script's `setup` returned, from the setup values of its run. */
export function findSetupData(values: Record<string, unknown> | undefined): SetupData | undefined {
  return values?.k6 ?? undefined;
}
