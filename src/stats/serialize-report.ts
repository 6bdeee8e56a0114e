import { packBuckets } from './packed-buckets.js';
import type { Report } from './parse-report.js';

function packBucketsField(key: string, value: unknown): unknown {
  return key === 'buckets' && Array.isArray(value) ? packBuckets(value as number[]) : value;
}

/**
 * Serializes a report for the bus. `parseReport` is the inverse. Only `work` is packed, because `setup` contains a
 * script's own values.
 */
export function serializeReport({ work, ...rest }: Report): string {
  const json = JSON.stringify(rest);
  return work ? `${json.slice(0, -1)},"work":${JSON.stringify(work, packBucketsField)}}` : json;
}
