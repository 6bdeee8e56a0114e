import type { FieldPath } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import type { FileRef } from '../fields/file.js';
import { findTexts, findValues, keysIn, type Found } from '../fields/paths.js';
import { parseJsonPathTemplate, parseRegexTemplate } from '../grammar/matchers.js';
import { parseLenientTemplate, parseTemplate, type Template } from '../grammar/placeholders.js';
import { parseXPathTemplate } from '../grammar/xpath.js';
import { isRequest, STEP_LISTS } from './flows.js';
import { findProtocol, listPlaces } from './protocols.js';
import type { ScenarioSpec, StepSpec } from './scenario.js';
import type { Spec } from './spec.js';

/** The spec's scenarios; with none written, the one that GETs the target. */
export function scenariosOf(spec: Spec): ScenarioSpec[] {
  return spec.scenarios ?? [{ name: 'default', steps: [{ url: spec.target?.url ?? '' }] }];
}

export function nameOf(step: StepSpec): string {
  return (
    step.name ?? (isRequest(step) ? clip(findProtocol(step).nameStep(step), 100) : (step.flow ?? 'oneOf'))
  );
}

/** Text in which placeholders are filled in. `parse` throws an InputError if one is malformed. */
export interface FoundTemplate {
  path: FieldPath;
  parse: () => Template;
}

export function templatesIn(texts: Iterable<Found<string>>, parse = parseTemplate): FoundTemplate[] {
  return [...texts].map(({ path, value }) => ({ path, parse: () => parse(value) }));
}

/** The places in a step whose text is sent. */
export const SENT_PLACES = [...listPlaces('templates'), 'headers'];

/** The mappings in a step whose keys may hold placeholders. */
export const KEY_PLACES = [...listPlaces('keys'), 'expect.json.*.equals'];

/** The places in a step where placeholders are filled in, by the syntax around the placeholders. */
const TEMPLATE_PLACES: [places: string[], parse: typeof parseTemplate][] = [
  [[...SENT_PLACES, 'expect.headers', 'expect.bodyContains', 'expect.json.*.equals'], parseTemplate],
  [[...listPlaces('lenient'), 'capture.*.css'], parseLenientTemplate],
  [['expect.json.*.jsonPath', 'capture.*.jsonPath'], parseJsonPathTemplate],
  [['expect.bodyMatches', 'capture.*.regex'], parseRegexTemplate],
  [['capture.*.xpath'], parseXPathTemplate],
];

/** Every text in a step where placeholders are filled in. */
export function templatesOf(step: StepSpec, path: FieldPath): FoundTemplate[] {
  const keys = findValues(step, KEY_PLACES, path).flatMap((found) => [...keysIn(found.value, found.path)]);
  return [
    ...TEMPLATE_PLACES.flatMap(([places, parse]) => templatesIn(findTexts(step, places, path), parse)),
    ...templatesIn(keys, parseLenientTemplate),
  ];
}

/** The same places within every step of a spec. */
function inEveryStep(places: string[]): string[] {
  const lists = [...STEP_LISTS.map((list) => `scenarios.*.${list}`), 'flows.*.steps'];
  return lists.flatMap((list) => places.map((place) => `${list}.*.${place}`));
}

/** The places in a spec that name a file. */
export const FILE_PLACES = [
  ...['target', 'observe.prometheus'].flatMap((owner) =>
    ['ca', 'cert', 'key'].map((file) => `${owner}.tls.${file}`),
  ),
  ...listPlaces('schemaFiles').map((place) => `target.${place}`),
  'data.*',
  'scenarios.*.script',
  ...inEveryStep(listPlaces('files')),
];

/** Every file that the spec names. */
export function filesOf(spec: Spec): Found<FileRef>[] {
  return findValues(spec, FILE_PLACES) as Found<FileRef>[];
}

/** The URLs that a test sends requests to, as they are written. */
export function listRequestUrls(spec: Spec): Found<string>[] {
  return findTexts(spec, [
    'target.url',
    'target.auth.oauth2.tokenUrl',
    'startWhen.url',
    ...inEveryStep(listPlaces('urls')),
  ]);
}

/** Equal for two references to the same file. */
export function fileKey({ inline, configMapKeyRef, secretKeyRef, path }: FileRef): string {
  return JSON.stringify([inline, configMapKeyRef, secretKeyRef, path]);
}
