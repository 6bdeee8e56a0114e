import { InputError, refuse, type FieldPath, type Problem } from '../../runtime/errors.js';
import { checkHeaderName } from '../grammar/header-name.js';
import { compileJsonPath, compileRegex } from '../grammar/matchers.js';
import { parseLogFormat } from '../grammar/log-format.js';
import { parseTemplate, placeholdersOf, type Source } from '../grammar/placeholders.js';
import type { StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';
import { didYouMean } from '../../text/format.js';
import { requestTexts, textsIn, type Found } from '../spec/walk.js';
import { nextRun } from '../grammar/cron.js';
import type { At } from './at.js';
import { checkThresholds } from './judging.js';
import { checkSizes } from './sizes.js';

/** Each may cost a search for a near name, and the controller checks every tenant's specs in one thread. */
const MAX_PROBLEMS = 30;

/** What a placeholder may name at some point of a test. Without `vars`, only the environment. */
interface Names {
  env: string[];
  data: string[];
  vars?: ReadonlySet<string>;
}

/**
 * The checks that need a parser, or a look at the whole spec, and so are beyond CEL. On a cluster the
 * controller makes them, and ends the run as Error before it creates any pod.
 */
export function checkSpec(spec: Spec): Problem[] {
  const problems: Problem[] = [];
  const at: At = (path, check) => {
    if (problems.length >= MAX_PROBLEMS) return;
    try {
      check();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push({ path, message: error.message });
    }
  };
  checkRequests(spec, at);
  checkThresholds(spec, at);
  checkSizes(spec, at);
  at(['schedule'], () => spec.schedule && nextRun(spec.schedule, 0));
  at(['requestLog', 'format'], () => parseLogFormat(spec.requestLog?.format ?? 'jsonl'));
  return problems;
}

function checkRequests(spec: Spec, at: At): void {
  const names: Names = {
    env: spec.env?.map(({ name }) => name) ?? [],
    data: spec.data?.map(({ name }) => name) ?? [],
  };
  const { url, proxy, headers = {} } = spec.target ?? {};
  checkTexts([...textsIn({ url, proxy: { url: proxy?.url } }, ['target'])], names, at);
  checkTexts([...textsIn(headers, ['target', 'headers'])], { ...names, vars: new Set() }, at);
  for (const name of Object.keys(headers)) {
    at(['target', 'headers', name], () => {
      checkHeaderName(name);
    });
  }
  at(['target', 'url'], () => {
    checkUrl(url);
  });
  if (spec.startWhen) checkStep(spec.startWhen, ['startWhen'], names, at);
  spec.scenarios?.forEach(({ steps = [] }, i) => {
    const vars = new Set<string>();
    for (const [j, step] of steps.entries()) {
      checkStep(step, ['scenarios', i, 'steps', j], { ...names, vars }, at);
      for (const name of Object.keys(step.capture ?? {})) vars.add(name);
    }
  });
}

function checkStep(step: StepSpec, path: FieldPath, names: Names, at: At): void {
  checkTexts(requestTexts(step, path), names, at);
  at(path, () => {
    checkUrl(step.url);
    Object.keys(step.headers ?? {}).forEach(checkHeaderName);
    if (
      step.json !== undefined &&
      (step.body ?? step.form ?? step.multipart ?? step.bodyFile) !== undefined
    ) {
      refuse('set only one of json, body, form, multipart or bodyFile');
    }
  });
  at(path, () => JSON.stringify([step.json, step.expect?.json], refuseLongIntegers));
  const { bodyMatches, json = [] } = step.expect ?? {};
  at([...path, 'expect', 'bodyMatches'], () => bodyMatches && compileRegex(bodyMatches));
  for (const [i, { jsonPath }] of json.entries())
    at([...path, 'expect', 'json', i], () => compileJsonPath(jsonPath));
  for (const [name, { jsonPath, regex }] of Object.entries(step.capture ?? {})) {
    at([...path, 'capture', name], () => [
      jsonPath && compileJsonPath(jsonPath),
      regex && compileRegex(regex),
    ]);
  }
}

/** By now such a number has lost its last digits, and another would be sent in its place. */
function refuseLongIntegers(_key: string, value: unknown): unknown {
  if (typeof value !== 'number' || Number.isSafeInteger(Math.trunc(value))) return value;
  refuse(
    'a number this long cannot be kept exactly: put it in spec.env, in quotes, and write $(number env.NAME)',
  );
}

function checkUrl(url: string | undefined): void {
  if (url !== undefined && !url.includes('$(') && !URL.canParse(url)) {
    refuse(`"${url}" is not a URL: check its host and port`);
  }
}

function checkTexts(texts: Found<string>[], names: Names, at: At): void {
  for (const { path, value } of texts) {
    at(path, () => {
      for (const { source } of placeholdersOf(parseTemplate(value))) checkSource(source, names);
    });
  }
}

function checkSource(source: Source, { env, data, vars }: Names): void {
  if (source.kind === 'env') {
    if (!env.includes(source.name))
      refuse(`add "${source.name}" to spec.env.${didYouMean(source.name, env)}`);
  } else if (!vars) {
    refuse('only $(env.X) can be used here: move the rest into a step');
  } else if (source.kind === 'vars' && !vars.has(source.name)) {
    refuse(`no earlier step captures "${source.name}": add a capture.${didYouMean(source.name, [...vars])}`);
  } else if (source.kind === 'data' && !data.includes(source.set)) {
    refuse(`add "${source.set}" to spec.data.${didYouMean(source.set, data)}`);
  }
}
