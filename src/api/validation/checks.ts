import { Cron } from 'croner';
import { resolve } from '../settings/settings.js';
import { InputError, messageOf, type FieldPath, type Problem } from '../../runtime/errors.js';
import { checkHeaderName } from '../grammar/header-name.js';
import { compileJsonPath, compileRegex } from '../grammar/matchers.js';
import { LIMITS } from '../spec/limits.js';
import { parseLogFormat } from '../grammar/log-format.js';
import { parseTemplate, placeholdersOf, type Source } from '../grammar/placeholders.js';
import type { StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';
import { didYouMean, formatCount } from '../../text/format.js';
import { parseThreshold, RUN_WIDE } from '../grammar/threshold.js';
import { nameOf, requestTexts, scenariosOf, textsIn, type Found } from '../spec/walk.js';

/** Each may cost a search for a near name, and the controller checks every tenant's specs in one thread. */
const MAX_PROBLEMS = 30;

/** Runs `check`, and notes the InputError that it throws as a problem at `path`. */
type At = (path: FieldPath, check: () => unknown) => void;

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

/** The schedule's first time after `after`, in epoch milliseconds. */
export function nextRun({ cron, timeZone = 'UTC' }: NonNullable<Spec['schedule']>, after: number): number {
  let next: Date | null;
  try {
    // The library would also take a date, or a year, after which there would be no next time.
    if (!/^\s*(@\w+|(\S+\s+){4}\S+)\s*$/.test(cron)) throw new Error('it does not have five');
    next = new Cron(cron, { timezone: timeZone }).nextRun(new Date(after));
  } catch (error) {
    refuse(`write five fields, like "0 3 * * *", and a zone like Europe/Oslo (${messageOf(error)})`);
  }
  return next?.getTime() ?? refuse(`"${cron}" names no time to come: check its day and month`);
}

function refuse(message: string): never {
  throw new InputError(message);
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

function checkThresholds(spec: Spec, at: At): void {
  const scenarios = scenariosOf(spec);
  const steps = scenarios.flatMap(({ steps = [] }) => steps.map(nameOf));
  // A script names its steps as it runs. A threshold on a name that never appears is Inconclusive.
  const scripted = scenarios.some(({ script }) => script);
  spec.thresholds?.map(parseThreshold).forEach(({ step, metric }, i) => {
    at(['thresholds', i], () => {
      if (metric === 'capacity' && !spec.load.search)
        refuse('capacity needs load.search: add it, or remove this');
      if (step === undefined) return;
      if (RUN_WIDE.includes(metric)) refuse(`only the whole run has ${metric}: remove "${step}:"`);
      if (scripted || steps.includes(step)) return;
      refuse(
        `no step is named "${step}".${didYouMean(step, steps) || ` The steps are: ${steps.slice(0, 10).join(', ')}.`}`,
      );
    });
  });
}

function checkSizes(spec: Spec, at: At): void {
  at([], () => {
    const bytes = Buffer.byteLength(JSON.stringify(spec));
    if (bytes > LIMITS.specBytes) {
      refuse(
        `is ${formatCount(bytes)} bytes, over the limit of ${formatCount(LIMITS.specBytes)}: move inline files out`,
      );
    }
  });
  at(['scenarios'], () => {
    const steps = scenariosOf(spec).reduce((sum, { steps = [] }) => sum + steps.length, 0);
    if (steps > LIMITS.stepNames)
      refuse(`has ${steps} steps in all, over the limit of ${LIMITS.stepNames}: split the test`);
  });
  const { loadMs, warmUpMs } = resolve(spec);
  at(['load'], () => loadMs > 0 || refuse('lasts no time: make holdFor longer than zero'));
  at(
    ['warmUp'],
    () =>
      warmUpMs === 0 ||
      warmUpMs < loadMs ||
      refuse('leaves nothing to judge: shorten it, or lengthen the load'),
  );
}
