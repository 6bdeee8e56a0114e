import { z } from 'zod';
import { exactlyOneOf, objectName, withRules, type Rule } from './fields.js';

export const keyRef = z.strictObject({
  name: objectName.describe("The object's name, in the LoadTest's namespace."),
  key: objectName.describe('The key within it.'),
});

export const fileFields = {
  inline: z.string().optional().describe('The content itself.'),
  configMapKeyRef: keyRef.optional().describe('A key of a ConfigMap.'),
  secretKeyRef: keyRef.optional().describe('A key of a Secret. Its content is kept out of logs and results.'),
  path: z
    .string()
    .min(1)
    .max(1024)
    .meta({
      // No TypeScript twin: a relative path is right everywhere but on the API server.
      'x-kubernetes-validations': [
        {
          rule: "self.startsWith('/')",
          message:
            'a relative path is a file beside the manifest, which the cluster cannot see: use `onrush apply`, or apply the output of `onrush render`',
        },
      ],
    })
    .optional()
    .describe(
      'A file beside the manifest, which `onrush render` packs; or an absolute path on a mounted volume.',
    ),
};

const plainFile = z.strictObject(fileFields);

export type FileRef = z.output<typeof plainFile>;

export const oneSource: Rule<FileRef> = exactlyOneOf('inline', 'configMapKeyRef', 'secretKeyRef', 'path');

export const file = withRules(plainFile, oneSource);
