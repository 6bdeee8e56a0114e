import { expect, test } from 'vitest';
import { validateSpec } from '../../../../src/api/validation/validate.js';
import { formatProblem } from '../../../../src/runtime/errors.js';
import { MISTAKES } from '../../../support/mistakes.js';
import { range, STEADY } from '../../../support/specs.js';

const problemsOf = (spec) => validateSpec(spec).problems?.map(formatProblem) ?? [];

test.each(MISTAKES)('$field: $cure', ({ spec, field, cure }) =>
  expect(
    problemsOf(spec)
      .filter((one) => one.startsWith(`${field}: `))
      .join(),
  ).toContain(cure),
);

test('thousands of mistakes are not all looked into', () => {
  const steps = [{ path: '/', json: range(5000).map((i) => `$(vars.v${i})`) }];
  expect(
    problemsOf({ target: { url: 'http://a/' }, load: STEADY, scenarios: [{ name: 'a', steps }] }),
  ).toHaveLength(30);
});
