import { z } from 'zod';
import { httpUrl, positiveDuration, textMap, requireUniqueNames, withRules } from '../fields/fields.js';
import { LIMITS } from '../limits.js';
import { tls } from './target.js';

const prometheus = z.strictObject({
  url: httpUrl.describe(
    'The base URL, to which `/api/v1/query_range` is appended. May contain a username and password, and $(env.X).',
  ),
  headers: textMap
    .optional()
    .describe('Headers such as `Authorization` or `X-Scope-OrgID`. Values may contain $(env.X).'),
  tls: tls.optional().describe('TLS settings for an https URL.'),
});

const query = z.strictObject({
  name: z
    .string()
    .min(1)
    .max(63)
    .describe('The name of the resulting series, such as `cpu` in the threshold `cpu.max < 0.8`.'),
  query: z
    .string()
    .min(1)
    .max(LIMITS.queryLength)
    .describe('A PromQL query. `@ start()` is the end of the warm-up. May contain $(env.X).'),
});

export const observe = z.strictObject({
  prometheus: prometheus.describe(
    'Prometheus, or another server with the same query API. A worker sends the queries.',
  ),
  queries: withRules(z.array(query).min(1).max(LIMITS.queries), requireUniqueNames('queries')).describe(
    'The queries. Each is evaluated from the end of the warm-up to the first scrape after the load.',
  ),
  staleAfter: positiveDuration
    .optional()
    .describe(
      'A value is excluded if its newest scrape is older than this. It is also how long to wait for the last scrape. Default 90s.',
    ),
});

export type ObserveSpec = z.output<typeof observe>;
