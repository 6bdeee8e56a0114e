import { JetStreamApiCodes, JetStreamApiError } from '@nats-io/jetstream';
import { Conflict } from './bus.js';

export const MIB = 1024 * 1024;
export const JETSTREAM_OPTIONS = { timeout: 3000, checkAPI: false };

export const CODES = { ...JetStreamApiCodes, StreamNameInUse: 10058, MaxBytesRequired: 10113 };

function hasCode(error: unknown, ...codes: number[]): boolean {
  return error instanceof JetStreamApiError && codes.includes(error.code);
}

/** Returns a `catch` handler that turns JetStream errors with these codes into undefined. */
export function ignoreJetStreamCodes(...codes: number[]): (error: unknown) => undefined {
  return (error) => {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  };
}

/** Returns a `catch` handler that turns a rejected conditional write of `name` into a Conflict. */
export function asConflict(name: string): (error: unknown) => never {
  return (error) => {
    const isStale = hasCode(error, CODES.StreamWrongLastSequence, CODES.StreamWrongLastSequenceUnknown);
    throw isStale ? new Conflict(name) : error;
  };
}
