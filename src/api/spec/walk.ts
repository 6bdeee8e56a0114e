import type { FieldPath } from '../../runtime/errors.js';
import type { FileRef } from './file.js';
import type { ScenarioSpec, StepSpec } from './scenario.js';
import type { Spec } from './spec.js';
import { clip } from '../../text/format.js';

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
  const body = step.json ?? step.body ?? step.form ?? step.multipart ?? step.bodyFile;
  return step.method?.toUpperCase() ?? (body === undefined ? 'GET' : 'POST');
}

/** An unnamed step goes by its method and its path as written, so that its name does not vary with data. */
export function nameOf(step: StepSpec): string {
  const written = (step.path ?? step.url ?? '').replace(
    /^https?:\/\/[^/?#]*|^\$\(env\.[^)]*\)|[?#].*$/gs,
    '',
  );
  return step.name ?? clip(`${methodOf(step)} ${written || '/'}`, 100);
}

/** Every piece of text under `value`, however deeply nested. */
export function* textsIn(value: unknown, path: FieldPath): Generator<Found<string>> {
  if (typeof value === 'string') yield { path, value };
  else if (Array.isArray(value)) for (const [i, item] of value.entries()) yield* textsIn(item, [...path, i]);
  else if (typeof value === 'object' && value !== null) {
    for (const [key, item] of Object.entries(value)) yield* textsIn(item, [...path, key]);
  }
}

/** The text of a step's request in which placeholders are filled in. */
export function requestTexts(step: StepSpec, path: FieldPath): Found<string>[] {
  const multipart = step.multipart?.map(({ value, filename }) => ({ value, filename }));
  const { url, headers, json, body, form } = step;
  const expect = {
    headers: step.expect?.headers,
    bodyContains: step.expect?.bodyContains,
    json: step.expect?.json?.map(({ equals }) => ({ equals })),
  };
  return [...textsIn({ path: step.path, url, headers, json, body, form, multipart, expect }, path)];
}

/** Every file that the spec names. */
export function filesOf(spec: Spec): Found<FileRef>[] {
  const found: Found<FileRef>[] = [];
  const add = (value: FileRef | undefined, ...path: FieldPath): void => {
    if (value) found.push({ path, value });
  };
  for (const key of ['ca', 'cert', 'key'] as const) add(spec.target?.tls?.[key], 'target', 'tls', key);
  spec.data?.forEach((set, i) => {
    add(set, 'data', i);
  });
  spec.scenarios?.forEach(({ script, steps = [] }, i) => {
    add(script, 'scenarios', i, 'script');
    for (const [j, { bodyFile, multipart = [] }] of steps.entries()) {
      add(bodyFile, 'scenarios', i, 'steps', j, 'bodyFile');
      for (const [k, { file }] of multipart.entries())
        add(file, 'scenarios', i, 'steps', j, 'multipart', k, 'file');
    }
  });
  return found;
}

/** Equal for two references to the same file. */
export function fileKey({ inline, configMapKeyRef, secretKeyRef, path }: FileRef): string {
  return JSON.stringify([inline, configMapKeyRef, secretKeyRef, path]);
}
