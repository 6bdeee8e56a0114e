import { z } from 'zod';
import { httpUrl, positiveDuration, textMap, uniqueNames, withRules } from '../fields/fields.js';
import { LIMITS } from '../limits.js';
import { tls } from './target.js';

const prometheus = z.strictObject({
  url: httpUrl.describe(
    'What `/api/v1/query_range` is added to. May hold a user and password, and $(env.X).',
  ),
  headers: textMap
    .optional()
    .describe('Headers such as `Authorization` or `X-Scope-OrgID`. Values may hold $(env.X).'),
  tls: tls.optional().describe('Trust and identity for an https URL.'),
});

const query = z.strictObject({
  name: z.string().min(1).max(63).describe('Its name as a series, as in the threshold `cpu.max < 0.8`.'),
  query: z
    .string()
    .min(1)
    .max(LIMITS.queryLength)
    .describe('PromQL. `@ start()` is the end of the warm-up. May hold $(env.X).'),
});

export const observe = z.strictObject({
  prometheus: prometheus.describe('Prometheus, or anything that has its query API. A worker asks it.'),
  queries: withRules(z.array(query).min(1).max(LIMITS.queries), uniqueNames('queries')).describe(
    'Each is evaluated from the end of the warm-up to the first scrape after the load.',
  ),
  staleAfter: positiveDuration
    .optional()
    .describe(
      'A value whose newest scrape is older is left out, and the last scrape is waited for this long. Default 90s.',
    ),
});

export type ObserveSpec = z.output<typeof observe>;
