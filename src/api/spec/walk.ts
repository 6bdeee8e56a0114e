import type { FieldPath } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import type { FileRef } from '../fields/file.js';
import { parseJsonPathTemplate, parseRegexTemplate } from '../grammar/matchers.js';
import { parseLenientTemplate, parseTemplate, type Template } from '../grammar/placeholders.js';
import { parseXPathTemplate } from '../grammar/xpath.js';
import { isRequest, writtenSteps } from './flows.js';
import type { ScenarioSpec, StepSpec } from './scenario.js';
import type { Spec } from './spec.js';

/** A value in a spec, and the way to it. */
export interface Found<T> {
  path: FieldPath;
  value: T;
}

/** The spec's scenarios; with none written, the one that GETs the target. */
export function scenariosOf(spec: Spec): ScenarioSpec[] {
  return spec.scenarios ?? [{ name: 'default', steps: [{ url: spec.target?.url ?? '' }] }];
}

export function methodOf(step: StepSpec): string {
  const bodies = [step.json, step.body, step.form, step.multipart, step.bodyFile];
  return step.method?.toUpperCase() ?? (bodies.some((body) => body !== undefined) ? 'POST' : 'GET');
}

/** An unnamed step goes by its method and its path as written, so that its name does not vary with data. */
export function nameOf(step: StepSpec): string {
  if (!isRequest(step)) return step.name ?? step.flow ?? 'oneOf';
  if (step.grpc) return step.name ?? clip(step.grpc.method, 100);
  if (step.websocket) return step.name ?? clip(`WS ${socketActionOf(step)}`, 100);
  return step.name ?? clip(`${methodOf(step)} ${writtenPath(step.path ?? step.url ?? '')}`, 100);
}

function writtenPath(url: string): string {
  return url.replace(/^(http|ws)s?:\/\/[^/?#]*|^\$\(env\.[^)]*\)|[?#].*$/gs, '') || '/';
}

function socketActionOf({ websocket = {}, receive }: StepSpec): string {
  if (websocket.connect !== undefined) return writtenPath(websocket.connect);
  if (websocket.send !== undefined || websocket.sendJson !== undefined) return 'send';
  return receive ? 'receive' : 'close';
}

/** Every piece of text under `value`, however deeply nested. */
export function* textsIn(value: unknown, path: FieldPath): Generator<Found<string>> {
  if (typeof value === 'string') yield { path, value };
  else if (Array.isArray(value)) for (const [i, item] of value.entries()) yield* textsIn(item, [...path, i]);
  else if (typeof value === 'object' && value !== null) {
    for (const [key, item] of Object.entries(value)) yield* textsIn(item, [...path, key]);
  }
}

/** Every key under `value`, however deeply nested. */
export function* keysIn(value: unknown, path: FieldPath): Generator<Found<string>> {
  if (Array.isArray(value)) for (const [i, item] of value.entries()) yield* keysIn(item, [...path, i]);
  else if (typeof value === 'object' && value !== null) {
    for (const [key, item] of Object.entries(value)) {
      yield { path: [...path, key], value: key };
      yield* keysIn(item, [...path, key]);
    }
  }
}

/** Text in which placeholders are filled in. `parse` throws an InputError if one is malformed. */
export interface FoundTemplate {
  path: FieldPath;
  parse: () => Template;
}

export function templatesIn(texts: Iterable<Found<string>>, parse = parseTemplate): FoundTemplate[] {
  return [...texts].map(({ path, value }) => ({ path, parse: () => parse(value) }));
}

/** Every place in a step where placeholders are filled in. */
export function templatesOf(step: StepSpec, path: FieldPath): FoundTemplate[] {
  const { url, headers, json, body, form, multipart = [], expect = {}, capture = {} } = step;
  const { bodyContains, bodyMatches, json: checks = [] } = expect;
  const grpc = { ...step.grpc, method: undefined };
  const equals = { json: checks.map(({ equals }) => ({ equals })) };
  const captures = (field: 'jsonPath' | 'regex' | 'css' | 'xpath'): object =>
    Object.fromEntries(Object.entries(capture).map(([name, spec]) => [name, { [field]: spec[field] }]));
  const values = {
    path: step.path,
    url,
    headers,
    json,
    body,
    form,
    grpc,
    websocket: step.websocket,
    multipart: multipart.map(({ value, filename }) => ({ value, filename })),
    expect: { headers: expect.headers, bodyContains, ...equals },
  };
  const parts = { multipart: multipart.map(({ name, contentType }) => ({ name, contentType })) };
  const jsonPaths = {
    expect: { json: checks.map(({ jsonPath }) => ({ jsonPath })) },
    capture: captures('jsonPath'),
  };
  const regexes = { expect: { bodyMatches }, capture: captures('regex') };
  const names = [
    ...keysIn({ json, form, grpc, websocket: { sendJson: step.websocket?.sendJson }, expect: equals }, path),
    ...textsIn(parts, path),
  ];
  return [
    ...templatesIn(textsIn(values, path)),
    ...templatesIn(names, parseLenientTemplate),
    ...templatesIn(textsIn(jsonPaths, path), parseJsonPathTemplate),
    ...templatesIn(textsIn(regexes, path), parseRegexTemplate),
    ...templatesIn(textsIn(captures('css'), [...path, 'capture']), parseLenientTemplate),
    ...templatesIn(textsIn(captures('xpath'), [...path, 'capture']), parseXPathTemplate),
  ];
}

/** Every file that the spec names. */
export function filesOf(spec: Spec): Found<FileRef>[] {
  const found: Found<FileRef>[] = [];
  const add = (value: FileRef | undefined, ...path: FieldPath): void => {
    if (value) found.push({ path, value });
  };
  for (const key of ['ca', 'cert', 'key'] as const) add(spec.target?.tls?.[key], 'target', 'tls', key);
  for (const [i, proto] of (spec.target?.grpc?.protos ?? []).entries())
    add(proto, 'target', 'grpc', 'protos', i);
  for (const key of ['ca', 'cert', 'key'] as const)
    add(spec.observe?.prometheus.tls?.[key], 'observe', 'prometheus', 'tls', key);
  spec.data?.forEach((set, i) => {
    add(set, 'data', i);
  });
  spec.scenarios?.forEach(({ script }, i) => {
    add(script, 'scenarios', i, 'script');
  });
  for (const { path, value: step } of writtenSteps(spec)) {
    add(step.bodyFile, ...path, 'bodyFile');
    for (const [i, { file }] of (step.multipart ?? []).entries()) add(file, ...path, 'multipart', i, 'file');
  }
  return found;
}

/** Equal for two references to the same file. */
export function fileKey({ inline, configMapKeyRef, secretKeyRef, path }: FileRef): string {
  return JSON.stringify([inline, configMapKeyRef, secretKeyRef, path]);
}
