import { LIMITS } from '../api/limits.js';
import { InputError } from '../runtime/errors.js';
import { clip } from '../text/format.js';
import { tryParseJson } from '../text/json.js';

/*
 * The worker that reads a k6 script's options appends one entry to the run's log, which is the only place that a worker
 * may write to. The controller reads that entry, and the aggregator skips it.
 */

export type InspectionReport = { inspection: unknown } | { failure: string };

const PREFIX = '{"k6":';

export function isInspectionReport(json: string): boolean {
  return json.startsWith(PREFIX);
}

export function formatInspectionReport(report: InspectionReport): string {
  const json = JSON.stringify({ k6: report });
  return Buffer.byteLength(json) <= LIMITS.specBytes
    ? json
    : formatInspectionReport({ failure: "the script's options are too large: move data out of them" });
}

/** Returns the inspection in a report, which is not validated yet. Throws an InputError if the report has none. */
export function parseInspectionReport(json: string): unknown {
  const parsed = json.length <= LIMITS.specBytes && isInspectionReport(json) ? tryParseJson(json) : undefined;
  const { inspection, failure } = (parsed as { k6?: Record<string, unknown> | null } | undefined)?.k6 ?? {};
  if (typeof failure === 'string') throw new InputError(clip(failure, 2000));
  if (inspection === undefined)
    throw new InputError("the worker's report of the script's options is malformed");
  return inspection;
}
