import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { VERSION } from '../../../../src/runtime/version.js';

test('the chart has the version of the package', () =>
  expect(
    readFileSync('charts/onrush/Chart.yaml', 'utf8')
      .match(/^(app)?version: .*/gim)
      .map((line) => line.replace(/.* |['"]/g, '')),
  ).toEqual([VERSION, VERSION]));
