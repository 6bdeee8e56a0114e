import { describe, expect, test } from 'vitest';
import { Aggregation } from '../../../../src/aggregator/aggregation.js';
import { MemoryBus } from '../../../../src/bus/memory.js';
import { openRun } from '../../../../src/coordinator/coordinator.js';
import { STATE_FORMAT } from '../../../../src/plan/run-state.js';
import { NO_LOG } from '../../../../src/runtime/log.js';
import { readDocument } from '../../../../src/store/documents.js';
import { pack, unpack } from '../../../../src/store/encoding.js';
import { buildDefinition } from '../../../support/specs.js';
import { fixtureIn, storeWith } from '../../../support/stored.js';

const current = fixtureIn(STATE_FORMAT);

describe.each([
  ['definition', 'brief', 'hosts'],
  ['runState', 'orders', 'segments'],
  ['fleetStatus', 'findings', 'workers'],
])('the %s of a run', (name, earlier, field) => {
  test('is read as a real run wrote it', () =>
    expect(readDocument(name, unpack(pack(current(name)), name))).toEqual(current(name)));

  test('is rejected if an earlier or a later release wrote it', () => {
    for (const value of [fixtureIn(2)(earlier), { ...current(name), format: STATE_FORMAT + 1 }])
      expect(() => readDocument(name, value)).toThrow('cannot continue after an upgrade');
  });

  test('is rejected if it is damaged', () => {
    expect(() => readDocument(name, { ...current(name), [field]: 1 })).toThrow(
      `${name}: it is damaged (${field}: `,
    );
    expect(() => unpack(pack(current(name)).subarray(0, 40), name)).toThrow(`${name}: it is damaged`);
  });
});

test.each([
  [
    'checkpoint/run1',
    { ...current('checkpoint'), judged: {} },
    'final',
    'ResultsLost',
    'it is damaged (judged.load: ',
  ],
  ['checkpoint/run1', fixtureIn(2)('checkpoint'), 'final', 'ResultsLost', 'another release'],
  ['baseline/shop/test', { format: 99 }, 'alarm', 'BaselineMissing', 'it was written by a later release'],
])(
  'an aggregator that cannot read %s ends the run at once (%#)',
  async (name, value, field, reason, problem) => {
    const bus = new MemoryBus(() => 1000);
    await openRun(bus, buildDefinition({}));
    const resultStore = storeWith({ [name]: value }).store;
    const aggregation = new Aggregation({ bus, resultStore, log: NO_LOG, pollMs: () => 0, listeners: [] });
    await aggregation.turn(new AbortController().signal);
    expect((await bus.read('fleetStatus')).value[field]).toMatchObject({
      reason,
      message: expect.stringContaining(`${name}: ${problem}`),
    });
  },
);
