import { formatDuration } from '../grammar/duration.js';
import { DEFAULT_START_TIMEOUT_MS, resolve } from '../settings/settings.js';
import { listWrittenNames } from '../spec/names.js';
import type { K6Metric, K6Test } from '../spec/k6-test.js';
import { hasShape, type LoadSpec } from '../spec/load.js';
import type { Spec } from '../spec/spec.js';
import type { TargetSpec } from '../spec/target.js';
import { checkPlan } from '../validation/checks.js';
import { hasRate } from '../workload/workload.js';
import { Findings } from './findings.js';
import { parseInspection } from './inspection.js';
import { MetricCatalog } from './metrics.js';
import { applyDefaults, readOptions, type ScriptOptions } from './options.js';
import { chooseScenarios } from './scenarios.js';
import { readThresholds, scopeToScenarios } from './thresholds.js';

/** The spec that a k6 script runs as. Its `scenarios` have only names and loads. */
export type EffectiveSpec = Spec & { k6Test: K6Test };

/** Returns `target` with the script's options and k6's defaults in the fields that it does not set. */
function buildTarget(
  { insecureSkipTLSVerify, noConnectionReuse }: ScriptOptions,
  target: TargetSpec = {},
): TargetSpec {
  return {
    timeout: '60s',
    ...target,
    ...(insecureSkipTLSVerify && { tls: { insecureSkipVerify: true, ...target.tls } }),
    ...(noConnectionReuse && { connections: { keepAlive: false, ...target.connections } }),
  };
}

/** Returns `load` with k6's defaults. */
function completeLoad(load: LoadSpec, { minIterationDuration }: ScriptOptions, spec: Spec): LoadSpec {
  return {
    thinkTime: '0s',
    ...load,
    gracefulStop: load.gracefulStop ?? spec.load?.gracefulStop ?? '30s',
    ...(minIterationDuration && { minIterationDuration: formatDuration(minIterationDuration) }),
  };
}

/** Extends the default `startTimeout`, which also limits the wait for `setup` and `teardown`, by their own timeouts. */
function extendStartTimeout(
  { setupTimeout = 0, teardownTimeout = 0 }: ScriptOptions,
  { workers }: Spec,
): Pick<Spec, 'workers'> {
  const hookMs = Math.max(setupTimeout, teardownTimeout);
  return hookMs > 0
    ? { workers: { startTimeout: formatDuration(DEFAULT_START_TIMEOUT_MS + hookMs), ...workers } }
    : {};
}

function markJudged(
  metrics: readonly K6Metric[],
  { thresholds = {} }: ScriptOptions,
  spec: Spec,
): K6Metric[] {
  const written = listWrittenNames(spec);
  return metrics.map((metric) => ({
    ...metric,
    isJudged: Object.hasOwn(thresholds, metric.name) || written.includes(metric.key.name),
  }));
}

function checkEffectiveSpec(spec: EffectiveSpec, findings: Findings): void {
  for (const { path, message } of checkPlan(spec)) findings.refuse(['spec', ...path], message);
  if (spec.workers?.maxBatches && !hasRate(resolve(spec).workloads))
    findings.refuse(
      ['spec', 'workers', 'maxBatches'],
      'requires an open load: use an arrival-rate executor, or remove it',
    );
  if (
    (spec.loadPercent ?? 100) !== 100 &&
    spec.k6Test.scenarios.some(({ executor }) => executor === 'per-vu-iterations')
  )
    findings.refuse(['spec', 'loadPercent'], 'cannot scale per-vu-iterations: remove it, and change vus');
  if (spec.abortOnError)
    findings.refuse(
      ['spec', 'abortOnError'],
      'cannot be used with k6: give a threshold on http_req_failed abortOnFail instead',
    );
  findings.throwProblems();
}

/**
 * Combines a spec that has a k6 script with the inspection of that script, which is not trusted. Throws an InputError
 * with a line for each option that is invalid or not supported.
 */
export function resolveK6Spec(spec: Spec, untrustedInspection: unknown): EffectiveSpec {
  const inspection = parseInspection(untrustedInspection);
  const { exports } = inspection;
  const findings = new Findings();
  const options = readOptions(inspection.options, findings);
  const catalog = new MetricCatalog(spec.observe?.queries.map(({ name }) => name) ?? []);
  for (const metric of inspection.metrics)
    findings.attempt([], () => {
      catalog.declare(metric);
    });
  const thresholds = readThresholds(options, new Map(inspection.writtenKeys), catalog, findings);
  const scenarios = chooseScenarios(spec, options, exports, findings);
  findings.throwProblems();
  const effective = {
    ...spec,
    target: buildTarget(options, spec.target),
    ...extendStartTimeout(options, spec),
    ...(spec.load && hasShape(spec.load) && { load: completeLoad(spec.load, options, spec) }),
    scenarios: scenarios.map(({ name, load }) => ({ name, load: load && completeLoad(load, options, spec) })),
    k6Test: {
      scenarios: scenarios.map(({ name, executor, exec, env, tags }) => ({
        name,
        executor,
        exec,
        env,
        tags,
      })),
      exports,
      options: applyDefaults(options),
      metrics: markJudged(catalog.metrics, options, spec),
      thresholds: thresholds.map((threshold) => scopeToScenarios(threshold, catalog, scenarios)),
      warnings: findings.warnings,
    },
  };
  checkEffectiveSpec(effective, findings);
  return effective;
}
