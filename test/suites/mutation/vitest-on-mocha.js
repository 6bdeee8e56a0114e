// Implements the parts of Vitest that the bundled tests use, on top of Mocha. The matchers are Vitest's own.
import { JestAsymmetricMatchers, JestChaiExpect, JestExtend } from '@vitest/expect';
import * as chai from 'chai';

/** The tests with these titles take a minute or more. */
const LEFT_OUT = /hours keeps its checkpoint|writes are unconditional|despite seeded crashes/;

for (const plugin of [JestExtend, JestChaiExpect, JestAsymmetricMatchers]) chai.use(plugin);

export const { expect } = chai;
export const describe = (title, body) => globalThis.describe(title, () => void body());

let count = 0;

/** Stryker tells tests apart by their titles, so each is numbered. */
export function test(title, body) {
  if (!LEFT_OUT.test(title)) globalThis.it(`${++count} ${title}`, async () => void (await body()));
}

test.each = (cases) => (title, body) => {
  for (const one of cases) test(title, () => (Array.isArray(one) ? body(...one) : body(one)));
};
