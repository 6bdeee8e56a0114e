import { refuse, type FieldPath } from '../../runtime/errors.js';
import { findStrings, findValues, walkStrings } from '../fields/paths.js';
import type { CheckAt } from '../fields/protocol.js';
import { CSV_NAME, detectDataFormat } from '../grammar/data-format.js';
import { checkHeaderName } from '../grammar/header-name.js';
import { parseHostPattern } from '../grammar/hosts.js';
import { checkJsonNumbers } from '../grammar/json-value.js';
import { parseLenientTemplate } from '../grammar/placeholders.js';
import { checkFragment, checkUrl } from '../grammar/url.js';
import { LIMITS } from '../limits.js';
import { orderCaptures } from '../spec/captures.js';
import type { ObserveSpec } from '../spec/observe.js';
import { listPlaces } from '../spec/protocols.js';
import type { DataSetSpec, StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';
import { KEY_PLACES, toFoundTemplates } from '../spec/walk.js';
import { checkAuth } from './auth.js';
import { checkCapture, checkJsonPath, checkRegex, checkThinkTime } from './queries.js';
import { checkSign } from './sign.js';
import { checkTextTypes } from './text-values.js';
import {
  checkExpressions,
  checkPlaceholders,
  checkStepTemplates,
  checkTemplates,
  hasTooManyVariables,
  visitStepsWithVariables,
  listAssignedVariables,
  type AvailableNames,
} from './variables.js';

/** Checks `target`, `observe`, `startWhen` and every step: their placeholders, expressions, URLs, headers and patterns. */
export function checkRequests(spec: Spec, at: CheckAt): void {
  const names: AvailableNames = {
    env: spec.env?.map(({ name }) => name) ?? [],
    data: spec.data?.map(({ name }) => name) ?? [],
  };
  checkTarget(spec.target ?? {}, names, at);
  checkAuth(spec.target ?? {}, names, at);
  if (spec.observe) checkPrometheus(spec.observe, names, at);
  if (spec.startWhen) checkStep(spec.startWhen, ['startWhen'], names, at);
  const everSet = listAssignedVariables(spec);
  checkSign(spec.target ?? {}, { ...names, vars: everSet }, at);
  if (hasTooManyVariables(spec, everSet)) {
    at(['scenarios'], () =>
      refuse(
        `has ${everSet.size} variables in total, over the limit of ${LIMITS.variables}: reuse names, or split the test`,
      ),
    );
    return;
  }
  // An expression that was rejected for using an unset variable is not also rejected for the variable's type.
  const refused = new Set<string>();
  const atStep: CheckAt = (path, check) => {
    at(path, () => {
      try {
        check();
      } catch (error) {
        refused.add(path.join('.'));
        throw error;
      }
    });
  };
  visitStepsWithVariables(spec, (step, path, vars) => {
    checkStep(step, path, { ...names, vars, everSet }, atStep);
  });
  const csvSets = (spec.data ?? []).filter(isKnownCsv).map(({ name }) => name);
  checkTextTypes(
    spec,
    (set) => csvSets.includes(set),
    (path, check) => {
      if (!refused.has(path.join('.'))) at(path, check);
    },
  );
}

function checkTarget(
  { url, proxy, tls, tracing, headers = {}, redirectHosts = [] }: NonNullable<Spec['target']>,
  names: AvailableNames,
  at: CheckAt,
): void {
  const hosts = { proxy: { noProxy: proxy?.noProxy }, tls: { serverName: tls?.serverName } };
  const texts = { url, redirectHosts, proxy: { url: proxy?.url, headers: proxy?.headers } };
  checkPlaceholders(texts, ['target'], names, at);
  for (const [i, host] of redirectHosts.entries())
    at(['target', 'redirectHosts', i], () => host.includes('$(') || parseHostPattern(host));
  at(['target', 'proxy', 'headers'], () => {
    for (const name of Object.keys(proxy?.headers ?? {})) checkHeaderName(name);
    checkRepeats(proxy?.headers ?? {});
  });
  checkTemplates(toFoundTemplates(walkStrings(hosts, ['target']), parseLenientTemplate), names, at);
  checkPlaceholders(headers, ['target', 'headers'], { ...names, vars: new Set() }, at);
  for (const name of Object.keys(headers)) {
    at(['target', 'headers', name], () => {
      checkHeaderName(name);
      if (tracing && name.toLowerCase() === 'traceparent')
        refuse('tracing sets this header: remove one or the other');
    });
  }
  at(['target', 'headers'], () => {
    checkRepeats(headers);
  });
  at(['target', 'url'], () => {
    checkUrl(url);
    // A URL copied from a browser may end in a harmless fragment. After a query string, the "#" may be meant as data.
    if (url?.includes('?')) checkFragment(url);
  });
}

function checkPrometheus({ prometheus, queries }: ObserveSpec, names: AvailableNames, at: CheckAt): void {
  const { url, headers = {}, tls } = prometheus;
  const texts = {
    prometheus: { url, headers, tls: { serverName: tls?.serverName } },
    queries: queries.map(({ query }) => ({ query })),
  };
  checkPlaceholders(texts, ['observe'], names, at);
  at(['observe', 'prometheus'], () => {
    checkUrl(url);
    for (const name of Object.keys(headers)) {
      checkHeaderName(name);
      if (name.toLowerCase() === 'content-type') refuse('queries are sent as a form: remove Content-Type');
    }
    checkRepeats(headers);
  });
}

function checkStep(step: StepSpec, path: FieldPath, names: AvailableNames, at: CheckAt): void {
  const { headers = {}, expect = {}, capture = {} } = step;
  checkExpressions(step, path, names, at);
  checkStepTemplates(step, path, names, at);
  for (const { path: field, value } of findStrings(step, ['path', ...listPlaces('urls')], path)) {
    at(path, () => {
      if (/^(http|ws)s?:/.test(value)) checkUrl(value);
    });
    at(field, () => {
      checkFragment(value);
    });
  }
  at(path, () => {
    for (const name of Object.keys(headers)) checkHeaderName(name);
    checkRepeats(headers);
  });
  at(path, () => {
    checkJsonNumbers(findValues(step, KEY_PLACES));
  });
  at([...path, 'expect', 'headers'], () => {
    for (const name of Object.keys(expect.headers ?? {})) checkHeaderName(name, 'read');
  });
  at([...path, 'expect', 'bodyMatches'], () => {
    checkRegex(expect.bodyMatches);
  });
  at([...path, 'thinkTime'], () => {
    checkThinkTime(step.thinkTime);
  });
  for (const [i, { jsonPath }] of (expect.json ?? []).entries()) {
    at([...path, 'expect', 'json', i], () => {
      checkJsonPath(jsonPath);
    });
  }
  for (const [name, spec] of Object.entries(capture)) checkCapture(spec, [...path, 'capture', name], at);
  at([...path, 'capture'], () => orderCaptures(capture));
}

/** Rejects header names that differ only in case and have different values, because only one would be sent. */
function checkRepeats(headers: Record<string, string>): void {
  const seen = new Map<string, string>();
  for (const [name, value] of Object.entries(headers)) {
    const earlier = seen.get(name.toLowerCase());
    if (earlier !== undefined && headers[earlier] !== value)
      refuse(`"${earlier}" and "${name}" are the same header: keep one, with its values separated by commas`);
    seen.set(name.toLowerCase(), name);
  }
}

/**
 * Returns whether the spec alone shows that a data set is CSV. Otherwise the format is known only when the file is
 * read.
 */
function isKnownCsv({ format, inline, path, configMapKeyRef, secretKeyRef }: DataSetSpec): boolean {
  if (format !== undefined) return format === 'csv';
  if (inline !== undefined) return detectDataFormat('', inline) === 'csv';
  return CSV_NAME.test(path ?? (configMapKeyRef ?? secretKeyRef)?.key ?? '');
}
