import type { LoadTest } from './objects.js';

/** The fields that act on the run under way, and start none. */
export const STEERING_FIELDS = ['paused', 'loadPercent', 'abort'] as const;

export type SteeringField = (typeof STEERING_FIELDS)[number];

interface ManagedFields {
  manager?: string;
  fieldsV1?: { 'f:spec'?: Record<string, unknown> };
}

const BY_HAND = ['kubectl-patch', 'kubectl-edit'];
const NOT_THE_TEST = ['.', ...[...STEERING_FIELDS, 'runKey'].map((field) => `f:${field}`)];

/**
 * The steering fields that are set, but not by the manifest. They outlast every later apply, since Kubernetes
 * leaves a field to the manager that wrote it. A manifest's manager is one that also holds some of the test.
 */
export function steeredByHand({ metadata, spec }: LoadTest): SteeringField[] {
  const { managedFields = [] } = metadata as { managedFields?: ManagedFields[] };
  const manifests = managedFields
    .filter(({ manager = '' }) => !BY_HAND.includes(manager))
    .map(({ fieldsV1 }) => Object.keys(fieldsV1?.['f:spec'] ?? {}))
    .filter((keys) => keys.some((key) => !NOT_THE_TEST.includes(key)));
  return STEERING_FIELDS.filter(
    (field) => spec[field] !== undefined && !manifests.some((keys) => keys.includes(`f:${field}`)),
  );
}

/**
 * The `loadPercent` that the test asks for: the one that its run began with, but never less than 100 while
 * the field is not the manifest's.
 */
export function plannedPercentOf(test: LoadTest, firstPercent = 100): number {
  return steeredByHand(test).includes('loadPercent') ? Math.max(100, firstPercent) : firstPercent;
}

/** The part of a merge patch that removes `fields`. */
export function without(fields: readonly SteeringField[]): Partial<Record<SteeringField, null>> {
  return Object.fromEntries(fields.map((field) => [field, null]));
}
