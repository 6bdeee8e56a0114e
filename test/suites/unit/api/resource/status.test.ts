import { describe, expect, test } from 'vitest';
import { statusSchema } from '../../../../../src/api/resource/status.js';
import { validateManifest } from '../../../../../src/api/validation/validate.js';
import { computeSpecHash } from '../../../../../src/controller/runs.js';
import { fixture } from '../../../../support/stored.js';

describe('data stored by real runs in format 1', () => {
  test('a LoadTest is valid, its status parses without loss, and its spec does not trigger a new run', () => {
    const { spec, status } = fixture('loadtest');
    expect(validateManifest(fixture('loadtest')).ok).toBe(true);
    expect(statusSchema.parse(status)).toEqual(status);
    expect(computeSpecHash(spec)).toBe(status.specHash);
  });
});
