import type { FieldPath } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import type { FileRef } from '../fields/file.js';
import { findStrings, findValues, walkKeys, type SpecValue } from '../fields/paths.js';
import { parseJsonPathTemplate, parseRegexTemplate } from '../grammar/matchers.js';
import { parseLenientTemplate, parseTemplate, type Template } from '../grammar/placeholders.js';
import { parseXPathTemplate } from '../grammar/xpath.js';
import { isRequest, STEP_LISTS } from './flows.js';
import { findProtocol, listPlaces } from './protocols.js';
import { listRunHookScenarios } from './run-flows.js';
import type { ScenarioSpec, StepSpec } from './scenario.js';
import type { Spec } from './spec.js';

/** Returns the spec's scenarios. If it has none, returns a default scenario that sends a GET request to the target. */
export function listScenarios(spec: Spec): ScenarioSpec[] {
  return spec.scenarios ?? [{ name: 'default', steps: [{ url: spec.target?.url ?? '' }] }];
}

/** Returns whether `spec` has a k6 script whose options were not yet read, so that its scenarios and load are unknown. */
export function needsInspection({ k6, scenarios }: Spec): boolean {
  return k6 !== undefined && scenarios === undefined;
}

/** Returns everything that requests are counted under: `setupRun`, the scenarios and `teardownRun`, in that order. */
export function listStepOwners(spec: Spec): ScenarioSpec[] {
  return [
    ...listRunHookScenarios(spec, ['setupRun']),
    ...listScenarios(spec),
    ...listRunHookScenarios(spec, ['teardownRun']),
  ];
}

export function getStepName(step: StepSpec): string {
  if (step.name !== undefined) return step.name;
  if (step.set) return clip(`set ${Object.keys(step.set).join(', ')}`, 100);
  return isRequest(step) ? clip(findProtocol(step).nameStep(step), 100) : (step.flow ?? 'oneOf');
}

/** A string in which placeholders are substituted. `parse` throws an InputError if a placeholder is malformed. */
export interface FoundTemplate {
  path: FieldPath;
  parse: () => Template;
}

export function toFoundTemplates(texts: Iterable<SpecValue<string>>, parse = parseTemplate): FoundTemplate[] {
  return [...texts].map(({ path, value }) => ({ path, parse: () => parse(value) }));
}

/** The places in a step whose strings are sent to the target. */
export const SENT_PLACES = [...listPlaces('templates'), 'headers'];

/** The mappings in a step whose keys may contain placeholders. */
export const KEY_PLACES = [...listPlaces('keys'), 'expect.json.*.equals'];

/** The places in a step where placeholders are substituted, grouped by the syntax that surrounds the placeholders. */
const TEMPLATE_PLACES: [places: string[], parse: typeof parseTemplate][] = [
  [
    [...SENT_PLACES, 'expect.headers', 'expect.bodyContains', 'expect.json.*.equals', 'thinkTime'],
    parseTemplate,
  ],
  [[...listPlaces('lenient'), 'capture.*.css'], parseLenientTemplate],
  [['expect.json.*.jsonPath', 'capture.*.jsonPath'], parseJsonPathTemplate],
  [['expect.bodyMatches', 'capture.*.regex'], parseRegexTemplate],
  [['capture.*.xpath'], parseXPathTemplate],
];

/** Returns every string in a step in which placeholders are substituted. */
export function listStepTemplates(step: StepSpec, path: FieldPath): FoundTemplate[] {
  const keys = findValues(step, KEY_PLACES, path).flatMap((found) => [...walkKeys(found.value, found.path)]);
  return [
    ...TEMPLATE_PLACES.flatMap(([places, parse]) => toFoundTemplates(findStrings(step, places, path), parse)),
    ...toFoundTemplates(keys, parseLenientTemplate),
  ];
}

/** Converts places within a step to places within a spec that cover every step. */
function expandToEveryStep(places: string[]): string[] {
  const lists = [...STEP_LISTS.map((list) => `scenarios.*.${list}`), 'flows.*.steps'];
  return lists.flatMap((list) => places.map((place) => `${list}.*.${place}`));
}

/** The places in a spec that refer to a file. */
export const FILE_PLACES = [
  ...['target', 'observe.prometheus'].flatMap((owner) =>
    ['ca', 'cert', 'key'].map((file) => `${owner}.tls.${file}`),
  ),
  ...listPlaces('schemaFiles').map((place) => `target.${place}`),
  'data.*',
  'scenarios.*.script',
  'k6.script',
  ...expandToEveryStep(listPlaces('files')),
];

/** Returns every file reference in the spec. */
export function listFileRefs(spec: Spec): SpecValue<FileRef>[] {
  return findValues(spec, FILE_PLACES) as SpecValue<FileRef>[];
}

/** Returns the URLs that a test sends requests to, before placeholders are substituted. */
export function listRequestUrls(spec: Spec): SpecValue<string>[] {
  return findStrings(spec, [
    'target.url',
    'target.auth.oauth2.tokenUrl',
    'startWhen.url',
    ...expandToEveryStep(listPlaces('urls')),
  ]);
}

/** Returns a key that is the same for all references to one file. */
export function getFileKey({ inline, configMapKeyRef, secretKeyRef, path }: FileRef): string {
  return JSON.stringify([inline, configMapKeyRef, secretKeyRef, path]);
}
