import { packBuckets } from './packed-buckets.js';
import type { Report } from './parse-report.js';

function packing(key: string, value: unknown): unknown {
  return key === 'buckets' && Array.isArray(value) ? packBuckets(value as number[]) : value;
}

/** A report as it goes on the bus, for `parseReport`. Only `work` is packed: `setup` holds a script's own values. */
export function serializeReport({ work, ...rest }: Report): string {
  const json = JSON.stringify(rest);
  return work ? `${json.slice(0, -1)},"work":${JSON.stringify(work, packing)}}` : json;
}
