import { expect, test } from 'vitest';
import { checkScript } from '../../../../../src/scenarios/script/load.js';

const iteration = () => undefined;
async function* generator() {
  yield Promise.resolve();
}

test.each([
  [{ default: generator }, 'default in the script s.ts is a generator'],
  [{ default: iteration, setupUser: generator }, 'setupUser in the script s.ts is a generator'],
  [{ default: iteration, setupuser: iteration }, 'Did you mean "setupUser"?'],
  [{ default: iteration, setupUser: 1 }, 'setupUser in the script s.ts must be a function'],
  [{ run: iteration }, 'has no default export'],
])('an export that would never run is rejected (case %#)', (exports, message) =>
  expect(() => checkScript(exports, 's.ts')).toThrow(message),
);
