import type { LoadTest } from './objects.js';

/** The spec fields that control the run in progress. Changing them does not start a run. */
export const STEERING_FIELDS = ['paused', 'loadPercent', 'abort'] as const;

export type SteeringField = (typeof STEERING_FIELDS)[number];

interface ManagedFields {
  manager?: string;
  fieldsV1?: { 'f:spec'?: Record<string, unknown> };
}

const BY_HAND = ['kubectl-patch', 'kubectl-edit'];
const NOT_THE_TEST = ['.', ...[...STEERING_FIELDS, 'runKey'].map((field) => `f:${field}`)];

/**
 * Returns the steering fields that something other than the manifest has set. These fields survive later applies,
 * because Kubernetes leaves a field to the manager that wrote it. A manager counts as the manifest's if it also owns
 * other fields of the spec.
 */
export function listManualSteeringFields({ metadata, spec }: LoadTest): SteeringField[] {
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
 * Returns the `loadPercent` that the test is planned for, which is the value that its run started with. If the field
 * was set by hand, the result is at least 100.
 */
export function getPlannedPercent(test: LoadTest, firstPercent = 100): number {
  return listManualSteeringFields(test).includes('loadPercent') ? Math.max(100, firstPercent) : firstPercent;
}

/** Returns the part of a merge patch that removes `fields`. */
export function buildRemovalPatch(fields: readonly SteeringField[]): Partial<Record<SteeringField, null>> {
  return Object.fromEntries(fields.map((field) => [field, null]));
}
