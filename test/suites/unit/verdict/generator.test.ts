import { describe, expect, test } from 'vitest';
import { explainWorkerFault } from '../../../../src/verdict/generator.js';
import { buildTally } from '../../../support/evidence.js';
import { buildSettings } from '../../../support/specs.js';
import { judge, said, STARVED } from '../../../support/verdicts.js';

describe('attributing a failure to the workers or the target', () => {
  const fields = { thresholds: ['p95 < 100ms'] };

  test('a starved worker makes the run Inconclusive, whether or not a threshold broke', () => {
    for (const ms of [5, 400])
      expect(said(judge(fields, [[10, ms]], { health: STARVED }))).toBe('Inconclusive GeneratorSaturated');
  });

  test('a target that is slower than a starved worker could explain makes the run Failed', () =>
    expect(said(judge(fields, [[10, 20_000]], { health: STARVED }))).toBe('Failed ThresholdBroken'));

  test('drops fail the run if the target caused them, and make it Inconclusive if the workers did', () => {
    expect(said(judge(fields, [[10, 5]], { dropped: 5 }))).toBe('Failed ThresholdBroken');
    expect(said(judge(fields, [[10, 5]], { dropped: 5, droppedByGenerator: 5 }))).toBe(
      'Inconclusive GeneratorSaturated',
    );
  });

  test('the message reports a worker that ran out of ports', () =>
    expect(judge({}, [[10, 5, 'generator']]).message).toContain('ran out of sockets or ports'));

  test('a few worker errors, within the threshold on errors, leave the run Passed', () => {
    const responses = [
      [99, 5],
      [1, 5, 'generator'],
    ];
    expect(said(judge({ thresholds: ['errorRate < 5%'] }, responses))).toBe('Passed ThresholdsHeld');
  });
});

describe('the verdict', () => {
  const busy = { utilization: 0.95, cpu: 1, lagMs: 6, latenessMs: 4 };
  const open = { load: { rate: { perSecond: 10, holdFor: '10s' } } };
  const thinking = { load: { ...open.load, thinkTime: '1s' } };
  const judging = (...thresholds) => ({ ...open, thresholds });
  const stalls = [[10, 400, 20]];

  test.each([
    ['a busy worker that keeps up', open, 5, { health: busy }, 'Passed'],
    [
      'a busy worker just within the delay allowed',
      open,
      5,
      { health: { ...busy, lagMs: 15, latenessMs: 10 } },
      'Passed',
    ],
    [
      'a busy worker just over the delay allowed',
      open,
      5,
      { health: { ...busy, lagMs: 16, latenessMs: 10 } },
      'Inconclusive',
    ],
    [
      'an idle worker that starts late',
      open,
      5,
      { health: { ...busy, utilization: 0.1, latenessMs: 90 } },
      'Passed',
    ],
    [
      "a latency over its limit by ten times a busy worker's delay",
      judging('max < 100ms'),
      200,
      { health: busy },
      'Inconclusive',
    ],
    [
      "a latency over its limit by more than ten times a busy worker's delay",
      judging('max < 100ms'),
      201,
      { health: busy },
      'Failed',
    ],
    ['a latency just at its limit', judging('max < 100ms'), 100, { health: busy }, 'Inconclusive'],
    ['a latency that is too low', judging('max > 100ms'), 99, { health: busy }, 'Failed'],
    ['a latency over its limit with a healthy worker', judging('max < 100ms'), 100.5, {}, 'Failed'],
    ['too low a rate from a busy worker', judging('requestRate > 20'), 5, { health: busy }, 'Inconclusive'],
    ['too low a rate from a healthy worker', judging('requestRate > 20'), 5, {}, 'Failed'],
    ['too many requests from a busy worker', judging('sent < 99'), 5, { health: busy }, 'Failed'],
    ['a latency that stalls explain', judging('max < 100ms'), 400, { stalls }, 'Inconclusive'],
    [
      'one broken threshold that stalls explain, and one that they do not',
      judging('max < 100ms', 'min < 10ms'),
      400,
      { stalls },
      'Failed',
    ],
    ['drops that the workers mostly caused', open, 5, { dropped: 5, droppedByGenerator: 3 }, 'Inconclusive'],
    ['drops of which the workers caused half', open, 5, { dropped: 6, droppedByGenerator: 3 }, 'Failed'],
    [
      'worker-caused drops of 1% that a threshold allows',
      judging('dropped < 99'),
      5,
      { started: 98, dropped: 2, droppedByGenerator: 1 },
      'Passed',
    ],
    [
      'worker-caused drops of more than 1%',
      judging('dropped < 99'),
      5,
      { started: 97, dropped: 2, droppedByGenerator: 1 },
      'Inconclusive',
    ],
    ['drops by users who mostly think', thinking, 5, { dropped: 5, thinkMs: 1000 }, 'Inconclusive'],
    [
      'too low a rate from users who mostly think',
      { ...thinking, thresholds: ['dropped < 99', 'requestRate > 12'] },
      5,
      { dropped: 5, thinkMs: 1000 },
      'Inconclusive',
    ],
    [
      'drops with think time that a threshold allows',
      { ...thinking, thresholds: ['dropped < 99'] },
      5,
      { dropped: 5 },
      'Passed',
    ],
    [
      'an exit condition that stalls explain',
      { exitConditions: ['failed if Max > 100 for 1 period'] },
      400,
      { stalls },
      'Inconclusive',
    ],
    [
      'an exit condition that stalls explain, and a broken threshold that they do not',
      { exitConditions: ['failed if Max > 100 for 1 period'], thresholds: ['min < 10ms'] },
      400,
      { stalls },
      'Failed',
    ],
  ])('on %s', (_case, fields, ms, work, verdict) =>
    expect(judge(fields, [[10, ms]], work).verdict).toBe(verdict),
  );

  test("is Failed if the target's errors are too many, even if the worker caused more errors", () =>
    expect(
      said(
        judge({}, [
          [8, 5, 'generator'],
          [2, 5, 'http_503'],
        ]),
      ),
    ).toBe('Failed TooManyErrors'));
});

test.each([
  ['Raise maxUsers', '1s', [], 5, { dropped: 5 }],
  ['Workers fell behind', '1s', ['dropped < 99'], 5, { dropped: 5, droppedByGenerator: 5 }],
  ['Raise maxUsers', '1s', ['dropped < 99', 'requestRate > 12'], 5, { dropped: 5 }],
  [
    "a worker's thread was temporarily blocked",
    '1s',
    ['dropped < 99', 'max < 100ms'],
    400,
    { dropped: 5, stalls: [[10, 400, 20]] },
  ],
  [
    'the workers may be the cause',
    '0s',
    ['dropped = 0'],
    5,
    { started: 999, dropped: 1, droppedByGenerator: 1 },
  ],
  [
    'its host gave it too little CPU (0.1 of a core)',
    '0s',
    [],
    5,
    { health: { ...STARVED, utilization: 0.95, cpu: 0.1 } },
  ],
  ['the workers may be the cause', '0s', ['max < 100ms'], 150, { health: STARVED }],
  ['the workers may be the cause', '0s', ['sent <= 100', 'sent > 100'], 5, { health: STARVED }],
])('the message contains the hint "%s" (case %#)', (hint, thinkTime, thresholds, ms, work) =>
  expect(
    judge({ load: { rate: { perSecond: 10, holdFor: '10s' }, thinkTime }, thresholds }, [[10, ms]], {
      ...work,
      thinkMs: 1000 * parseInt(thinkTime),
    }).message,
  ).toContain(hint),
);

test('a run in which the workers failed over a tenth of the requests is Inconclusive, whatever errors it allows', () =>
  expect(
    said(
      judge({ thresholds: ['errorRate < 50%'] }, [
        [8, 5],
        [2, 5, 'generator'],
      ]),
    ),
  ).toBe('Inconclusive GeneratorSaturated'));

test.each([
  [{ users: { count: 1, holdFor: '10s' } }, 0.95, 1],
  [{ users: { count: 1, holdFor: '10s' } }, 0.5, 0],
  [{ iterations: 100, users: { count: 1 } }, 0.95, 0],
])(
  'a load of %j with a worker that is %d busy has %d notes that more could be sent',
  (load, utilization, notes) =>
    expect(
      judge({ load }, [[10, 5]], { health: { utilization, cpu: 1, lagMs: 21, latenessMs: 0 } }).notes,
    ).toHaveLength(notes),
);

test('a starved worker does not excuse sending too many requests', () =>
  expect(judge({ thresholds: ['sent <= 99'] }, [[10, 5]], { health: STARVED }).verdict).toBe('Failed'));

test.each([
  ['slow: dropped = 0', false],
  ['thinking: dropped = 0', true],
  ['behind: dropped = 0', true],
  ['dropped = 0', false],
])('only the user pools and drops of the scenarios in scope can excuse %s: %s', (expression, excused) => {
  const load = { rate: { perSecond: 10, holdFor: '10s' } };
  const scenarios = ['thinking', 'slow', 'behind'].map((name) => ({ name, load, steps: [{ path: '/' }] }));
  const { workloads, thresholds } = buildSettings({ load: undefined, scenarios, thresholds: [expression] });
  const of = (name, latencyMs, dropped) => [
    ['users.busy', name, undefined, 60 * 1000],
    ['users.waited', name, undefined, 60 * latencyMs],
    ['iterations', name, undefined, 60],
    ['droppedIterations', name, undefined, dropped],
  ];
  const tally = buildTally({
    steps: scenarios.map(({ name }) => [name, 'GET /', []]),
    series: [
      ...of('slow', 1000, 40),
      ...of('thinking', 1, 10),
      ...of('behind', 1000, 10),
      ['generator.dropped', 'behind', undefined, 6],
    ],
  });
  expect(
    explainWorkerFault(
      { threshold: thresholds[0], result: {} },
      { tally, workloads, health: { utilization: 0, lagMs: 0 } },
    ) !== undefined,
  ).toBe(excused);
});
