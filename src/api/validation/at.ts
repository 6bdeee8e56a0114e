import type { FieldPath } from '../../runtime/errors.js';

/** Runs `check`, and notes the InputError that it throws as a problem at `path`. */
export type At = (path: FieldPath, check: () => unknown) => void;
