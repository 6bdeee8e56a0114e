import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';

test('the Argo CD example disables retries, so that one passing retry cannot override a failed test', () =>
  expect(parse(readFileSync('examples/gates/argocd/application.yaml', 'utf8')).spec.syncPolicy).toMatchObject(
    {
      retry: { limit: 0 },
    },
  ));
