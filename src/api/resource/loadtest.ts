import { z } from 'zod';
import { requirePattern, objectName, textMap, withRules } from '../fields/fields.js';
import { specSchema } from '../spec/spec.js';

export const GROUP = 'onrush.dev';
export const API_VERSION = `${GROUP}/v1`;

const DNS_LABEL = '[a-z0-9](?:[a-z0-9-]*[a-z0-9])?';

export const loadTestSchema = z.strictObject({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal('LoadTest'),
  metadata: z.looseObject({
    name: withRules(
      objectName,
      requirePattern(
        `^${DNS_LABEL}(?:[.]${DNS_LABEL})*$`,
        'use lower-case letters, digits, "-" and ".", with a letter or digit at each end',
      ),
    ),
    namespace: objectName.optional(),
    labels: textMap.optional(),
    annotations: textMap.optional(),
  }),
  spec: specSchema.describe(
    'The definition of the test. A change to any field except `paused`, `loadPercent` or `abort` starts a new run.',
  ),
  status: z.unknown().optional(),
});

/** A LoadTest as written in a manifest. */
export type Manifest = z.output<typeof loadTestSchema>;
