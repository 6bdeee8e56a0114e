import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';

test("Argo CD's example turns off the retries that would let any one pass win", () =>
  expect(parse(readFileSync('examples/gates/argocd/application.yaml', 'utf8')).spec.syncPolicy).toMatchObject(
    {
      retry: { limit: 0 },
    },
  ));
