// Every option that k6 documents for a script is either read here, or refused by name.
import { z } from 'zod';
import { didYouMean } from '../../text/suggest.js';
import { LIMITS } from '../limits.js';
import type { K6Options } from '../spec/k6-test.js';
import type { Findings } from './findings.js';
import { isTrendStatistic } from './statistics.js';
import {
  dictionary,
  duration,
  fields,
  flag,
  integer,
  list,
  positiveDuration,
  text,
  textMap,
} from './values.js';

const trendStatistic = text.refine(isTrendStatistic, 'must be avg, min, med, max, count or like p(99.9)');

const SUPPORTED = z
  .object({
    vus: integer(0),
    duration: positiveDuration,
    iterations: integer(1, LIMITS.iterations),
    stages: list(fields({ duration, target: integer(0) }), LIMITS.phases),
    scenarios: dictionary(z.unknown()),
    minIterationDuration: duration,
    thresholds: dictionary(z.unknown()),
    tags: textMap,
    systemTags: list(text, 100),
    setupTimeout: positiveDuration,
    teardownTimeout: positiveDuration,
    handleSummaryTimeout: positiveDuration,
    summaryTrendStats: list(trendStatistic, 20),
    summaryTimeUnit: z.enum(['', 's', 'ms', 'us'], 'must be "s", "ms" or "us"'),
    batch: integer(0),
    batchPerHost: integer(0),
    blockHostnames: list(text, 1000),
    discardResponseBodies: flag,
    hosts: textMap,
    insecureSkipTLSVerify: flag,
    maxRedirects: integer(0, 1000),
    noConnectionReuse: flag,
    noCookiesReset: flag,
    noVUConnectionReuse: flag,
    throw: flag,
    userAgent: text,
    // Onrush never reports its usage.
    noUsageReport: flag,
  })
  .partial();

export type ScriptOptions = z.output<typeof SUPPORTED>;

const SPLIT_BY_WORKERS = 'Onrush splits the load between the workers itself. Set spec.workers.batchSize';

/** The options that are refused unless they are empty or false, each with what to do instead. */
const UNSUPPORTED: Record<string, string> = {
  blacklistIPs: "Use blockHostnames, or the chart's guardRails.allowedHosts",
  dns: 'Onrush resolves names itself, and spreads connections over their addresses. Remove it',
  executionSegment: SPLIT_BY_WORKERS,
  executionSegmentSequence: SPLIT_BY_WORKERS,
  httpDebug: 'Use "onrush try" to see each request and response',
  linger: 'The report is kept after the run. Remove it',
  localIPs: 'Use more workers to send from more addresses',
  noSetup: 'Remove it, and do not export setup',
  noTeardown: 'Remove it, and do not export teardown',
  paused: 'Use spec.paused',
  rps: 'Use the constant-arrival-rate executor to set a rate',
  tlsAIAFetch: 'Put the intermediate certificates in spec.target.tls.ca',
  tlsAuth: 'Put the client certificate in spec.target.tls.cert and spec.target.tls.key',
  tlsCipherSuites: "Onrush uses Node's default cipher suites. Remove it",
  tlsVersion: 'Onrush negotiates TLS 1.2 or 1.3. Remove it',
};

/** The options that have no effect on a local run of k6 either, each with the reason. */
const WITHOUT_EFFECT: Record<string, string> = {
  cloud: 'it configures Grafana Cloud',
  ext: 'it configures Grafana Cloud or an extension',
  vusMax: 'VUs are created when they are needed',
};

const NAMES = Object.keys({ ...SUPPORTED.shape, ...UNSUPPORTED, ...WITHOUT_EFFECT });

function isUnset(value: unknown): boolean {
  return !value || (typeof value === 'object' && Object.keys(value).length === 0);
}

/** Reads a script's `options`. The scenarios and the thresholds are left for their own readers. */
export function readOptions(written: unknown, findings: Findings): ScriptOptions {
  const all = findings.read(dictionary(z.unknown()), written ?? {}, ['options']) ?? {};
  for (const [name, value] of Object.entries(all)) {
    if (Object.hasOwn(SUPPORTED.shape, name) || isUnset(value)) continue;
    if (Object.hasOwn(UNSUPPORTED, name))
      findings.refuse(['options', name], `is not supported. ${UNSUPPORTED[name] ?? ''}`);
    else if (Object.hasOwn(WITHOUT_EFFECT, name))
      findings.warn(`options.${name} has no effect, because ${WITHOUT_EFFECT[name] ?? ''}.`);
    else if (!findings.isFull)
      findings.warn(
        `options.${name} is not an option of k6 scripts, so it has no effect.${didYouMean(name, NAMES)}`,
      );
  }
  return findings.read(SUPPORTED, all, ['options']) ?? {};
}

const DEFAULT_TREND_STATS = ['avg', 'min', 'med', 'max', 'p(90)', 'p(95)'];

/** Returns the options that workers and the summary use, with k6's defaults. */
export function applyDefaults(options: ScriptOptions): K6Options {
  return { ...applyRequestDefaults(options), ...applyRunDefaults(options) };
}

type RunOption = 'tags' | `${string}TimeoutMs` | `summary${string}`;

function applyRequestDefaults(options: ScriptOptions): Omit<K6Options, RunOption> {
  return {
    batch: options.batch ?? 20,
    batchPerHost: options.batchPerHost ?? 6,
    blockHostnames: options.blockHostnames ?? [],
    discardResponseBodies: options.discardResponseBodies ?? false,
    hosts: options.hosts ?? {},
    maxRedirects: options.maxRedirects ?? 10,
    noCookiesReset: options.noCookiesReset ?? false,
    noVUConnectionReuse: options.noVUConnectionReuse ?? false,
    throw: options.throw ?? false,
    userAgent: options.userAgent,
  };
}

function applyRunDefaults(options: ScriptOptions): Pick<K6Options, RunOption & keyof K6Options> {
  const { summaryTrendStats = [], summaryTimeUnit } = options;
  return {
    tags: options.tags ?? {},
    setupTimeoutMs: options.setupTimeout ?? 60_000,
    teardownTimeoutMs: options.teardownTimeout ?? 60_000,
    handleSummaryTimeoutMs: options.handleSummaryTimeout ?? 120_000,
    summaryTrendStats: summaryTrendStats.length > 0 ? summaryTrendStats : DEFAULT_TREND_STATS,
    summaryTimeUnit: summaryTimeUnit === '' ? undefined : summaryTimeUnit,
  };
}
