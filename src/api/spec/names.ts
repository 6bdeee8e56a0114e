import { parseThreshold } from '../grammar/threshold.js';
import type { Spec } from './spec.js';
import { nameOf, scenariosOf } from './walk.js';

/** Every name that the spec gives to a scenario or a step, or that one of its thresholds is limited to. */
export function writtenNames(spec: Spec): string[] {
  return [
    ...scenariosOf(spec).flatMap(({ name, steps = [] }) => [name, ...steps.map(nameOf)]),
    ...(spec.thresholds ?? []).flatMap((expression) => parseThreshold(expression).step ?? []),
  ];
}
