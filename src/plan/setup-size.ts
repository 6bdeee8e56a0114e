import { LIMITS } from '../api/limits.js';

const MIN_SETUP_BYTES = 64 * 1024;

/**
 * Returns how many bytes of JSON the values of a run's setup may take. They are part of the run state, which must fit in
 * one NATS message, and which every worker reads again whenever it changes.
 */
export function computeSetupLimit(workers: number): number {
  const share = Math.floor(LIMITS.fleetSetupValueBytes / workers);
  return Math.min(LIMITS.setupValueBytes, Math.max(MIN_SETUP_BYTES, share));
}

export function measureJson(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}
