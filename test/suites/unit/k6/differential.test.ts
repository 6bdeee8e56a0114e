import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { generateProgram } from '../../../support/k6-programs.js';
import { bundleCode, createStubs, runOnWaitingStubs } from '../../../support/k6-vu.js';
import { range } from '../../../support/specs.js';

const PROGRAMS = Number(process.env.ONRUSH_K6_PROGRAMS ?? (process.env.ONRUSH_THOROUGH ? 80 : 30));

/** Runs a program as it is written, on stubs that do not wait. */
async function runAsWritten(code) {
  const log = [];
  const timers = [];
  runInNewContext(`${code}\nmain();`, {
    ...createStubs(log),
    setTimeout: (callback) => timers.push(callback),
  });
  await new Promise(setImmediate);
  for (const callback of timers) {
    callback();
    await new Promise(setImmediate);
  }
  return log;
}

test.each([
  ['an ES module', '"use strict";', 'export default main;', 0],
  ['sloppy CommonJS', '', 'module.exports.default = main;', 100_000],
])(
  'a generated program makes the same calls after the transform, as %s',
  async (_, directive, ending, first) => {
    let calls = 0;
    for (const seed of range(PROGRAMS)) {
      const code = generateProgram(first + seed + 1);
      const expected = await runAsWritten(directive + code);
      const { log, error } = await runOnWaitingStubs(await bundleCode(`${code}\n${ending}`));
      expect({ error, log }, `seed ${first + seed + 1}`).toEqual({ error: undefined, log: expected });
      calls += log.length;
    }
    expect(calls).toBeGreaterThan(30 * PROGRAMS);
  },
);
