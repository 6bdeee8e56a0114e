import { expect, test } from 'vitest';
import { collectSpecNames } from '../../../../../src/api/spec/names.js';
import { listFileRefs } from '../../../../../src/api/spec/walk.js';
import { buildSpec } from '../../../../support/specs.js';

const spec = buildSpec({
  flows: [
    { name: 'unused', steps: [{ name: 'never', path: '/', record: { never: 1 } }] },
    { name: 'enter', steps: [{ name: 'login', path: '/', checks: [{ name: 'in', that: 'true' }] }] },
    { name: 'buy', steps: [{ path: '/pay', record: { paid: 1 }, bodyFile: { inline: 'a' } }] },
  ],
  scenarios: [
    {
      name: 's',
      setup: [{ flow: 'enter' }],
      steps: [{ name: 'label', oneOf: [{ flow: 'buy' }] }, { flow: 'buy' }],
      teardown: [{ name: 'logout', path: '/', multipart: [{ name: 'f', file: { inline: 'b' } }] }],
    },
  ],
});

test('lists the names of the steps, flows, checks and records that can run, in execution order', () =>
  expect(collectSpecNames(spec)).toEqual({
    steps: ['login', 'POST /pay', 'logout'],
    flows: ['buy'],
    checks: ['in'],
    records: ['paid'],
  }));

test('the files of flows and of teardown are found', () =>
  expect(listFileRefs(spec).map(({ path }) => path.join('.'))).toEqual([
    'scenarios.0.teardown.0.multipart.0.file',
    'flows.2.steps.0.bodyFile',
  ]));
