import { demand, isRecord } from '../../../scenarios/script/options.js';

interface StatusRange {
  min: number;
  max: number;
}

function toRange(value: unknown, index: number): StatusRange {
  const { min, max } = isRecord(value) ? value : { min: value, max: value };
  demand(
    Number.isInteger(min) && Number.isInteger(max),
    `argument ${index + 1} of http.expectedStatuses must be a status, or a range like { min: 200, max: 299 }`,
  );
  return { min: Number(min), max: Number(max) };
}

/** The statuses that do not count as failed. It is the only kind of response callback that k6 accepts. */
export class ExpectedStatuses {
  /** An ordinary property, so that it survives when a script clones its params. */
  private readonly ranges: StatusRange[];

  constructor(statuses: unknown[]) {
    demand(statuses.length > 0, 'http.expectedStatuses takes at least one status');
    this.ranges = statuses.map(toRange);
  }

  has(status: number): boolean {
    for (const { min, max } of this.ranges) if (status >= min && status <= max) return true;
    return false;
  }
}

export const DEFAULT_STATUSES = new ExpectedStatuses([{ min: 200, max: 399 }]);

/** Checks a response callback. Null turns off `http_req_failed` and the `expected_response` tag. */
export function toResponseCallback(value: unknown): ExpectedStatuses | null {
  demand(
    value === null || value instanceof ExpectedStatuses,
    'a response callback must be null, or the result of http.expectedStatuses()',
  );
  return value;
}
