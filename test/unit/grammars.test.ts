import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatDuration, parseDuration, parseRange } from '../../src/api/grammar/duration.js';
import { InputError } from '../../src/runtime/errors.js';
import { EXIT_CONDITION_SOURCE, parseExitCondition } from '../../src/api/grammar/exit-condition.js';
import { parseFormatString, parseLogFormat } from '../../src/api/grammar/log-format.js';
import { parseTemplate } from '../../src/api/grammar/placeholders.js';
import { parseThreshold, THRESHOLD_SOURCE } from '../../src/api/grammar/threshold.js';
import { parseReport } from '../../src/stats/parse-report.js';
import { workOf } from '../support/specs.js';

const RUNS = { seed: 20261221, numRuns: 5000 };

/** Whether `parse` takes `text`. It may refuse only with an InputError. */
function accepts(parse, text) {
  try {
    parse(text);
    return true;
  } catch (error) {
    expect(error).toBeInstanceOf(InputError);
    return false;
  }
}

/** Text that is nearly always close to a grammar: one choice from each list, with or without spaces. */
const nearly = (...choices) =>
  fc
    .tuple(...choices.flatMap((list) => [fc.constantFrom(...list), fc.constantFrom('', ' ', ' ', ' ', '  ')]))
    .map((parts) => parts.join(''));

const METRICS = [
  'p95',
  'p99.9',
  'p999',
  'p',
  'mean',
  'errorRate',
  'errors',
  'requestRate',
  'capacity',
  'Mean',
];
const OPERATORS = ['<', '<=', '>', '>=', '=', '==', ''];
const VALUES = ['250ms', '1s500ms', '250', '0', '0.5%', '5 %', '1.5', '100/s', '-1', '', '1e3'];

describe('durations', () => {
  test.each([
    ['250ms', 250],
    ['1.1s', 1100],
    ['1s500ms', 1500],
    ['2m30s', 150_000],
    ['1h', 3_600_000],
  ])('%s is %d ms', (text, ms) => expect(parseDuration(text)).toBe(ms));

  test.each(['30', '', '1 s', '-1s', '1d', '1.s', '1s..2s'])(
    '"%s" is refused with the spelling to use',
    (text) => expect(() => parseDuration(text)).toThrow(/like 250ms/),
  );

  test('a range may be written in either order', () =>
    expect(parseRange('3s..1s')).toEqual({ minMs: 1000, maxMs: 3000 }));

  test('what is formatted parses back', () =>
    fc.assert(
      fc.property(fc.nat(1e9), (ms) => parseDuration(formatDuration(ms)) === ms),
      RUNS,
    ));
});

describe('thresholds', () => {
  test.each([
    ['p95 < 250ms', { metric: 'p95', operator: '<', limit: { kind: 'fixed', value: 250 } }],
    ['errorRate<=0.5%', { metric: 'errorRate', operator: '<=', limit: { value: 0.005 } }],
    ['GET /a:b: p99.9 < 1s', { step: 'GET /a:b', metric: 'p99.9', limit: { value: 1000 } }],
    ['p95 < baseline + 10%', { limit: { kind: 'baseline', factor: 1.1, offset: 0 } }],
    ['p95 < baseline + 20ms', { limit: { factor: 1, offset: 20 } }],
    ['errorRate < baseline + 1%', { limit: { factor: 1, offset: 0.01 } }],
    ['capacity > baseline - 10%', { limit: { factor: 0.9 } }],
  ])('%s', (text, parsed) => expect(parseThreshold(text)).toMatchObject(parsed));

  test.each([
    ['p95 < 250', 'like 250ms'],
    ['p999 < 1s', 'Did you mean "p99.9"?'],
    ['errorrate < 1%', 'Did you mean "errorRate"?'],
    ['errorRate < 0.01', 'like 0.5%'],
  ])('%s is refused', (text, cure) => expect(() => parseThreshold(text)).toThrow(cure));

  test("the API server's pattern accepts what the parser does", () => {
    const limits = [...VALUES, 'baseline', 'baseline + 10%', 'baseline-5ms', 'baseline + 3', 'baseline *'];
    const text = nearly(['', '', 'login:', 'a: b:', ':'], METRICS, OPERATORS, limits);
    const pattern = new RegExp(THRESHOLD_SOURCE);
    fc.assert(
      fc.property(text, (one) => pattern.test(one) === accepts(parseThreshold, one)),
      RUNS,
    );
  });
});

describe('exit conditions', () => {
  test.each([
    [
      'failed if PeriodAverage > 150 for 10 periods',
      { metric: 'mean', span: 'period', value: 150, streak: { periods: 10 } },
    ],
    [
      'passed if Min < 30.42 for 10 seconds',
      { outcome: 'passed', span: 'run', value: 30.42, streak: { ms: 10_000 } },
    ],
    ['failed if p99 >= 1s for 1 minute', { metric: 'p99', value: 1000, streak: { ms: 60_000 } }],
    ['failed if errorRate > 5% for 1 period', { value: 0.05 }],
  ])('%s', (text, parsed) => expect(parseExitCondition(text)).toMatchObject(parsed));

  test("the API server's pattern accepts what the parser does", () => {
    const properties = [...METRICS, 'Count', 'MovingAverage', 'constructor'];
    const text = nearly(['passed if ', 'failed if ', 'failed'], properties, OPERATORS, VALUES, [
      ' for 3 periods',
      ' for 1 second',
      ' for 0 periods',
      'for 2 minutes',
    ]);
    const pattern = new RegExp(EXIT_CONDITION_SOURCE);
    fc.assert(
      fc.property(text, (one) => pattern.test(one) === accepts(parseExitCondition, one)),
      RUNS,
    );
  });
});

describe('placeholders', () => {
  test('every form', () =>
    expect(parseTemplate('/a/$(data.users.e mail)?n=$(number randomInt 1 5)&$$(x)$(env.A)')).toEqual([
      '/a/',
      { source: { kind: 'data', set: 'users', column: 'e mail' } },
      '?n=',
      { source: { kind: 'randomInt', min: 1, max: 5 }, cast: 'number' },
      '&$(x)',
      { source: { kind: 'env', name: 'A' } },
    ]));

  test.each([
    ['$(uid)', 'Did you mean "uuid"?'],
    ['$(env.A', 'no closing'],
    ['$(randomInt 5 1)', 'the lower first'],
  ])('%s is refused', (text, cure) => expect(() => parseTemplate(text)).toThrow(cure));

  test('any text, once escaped, is itself', () => {
    const text = fc.array(fc.constantFrom('$', '(', ')', '$(', 'user', ' ')).map((parts) => parts.join(''));
    fc.assert(
      fc.property(text, (one) => parseTemplate(one.replaceAll('$(', () => '$$(')).join('') === one),
      RUNS,
    );
  });
});

test.each([parseDuration, parseThreshold, parseExitCondition, parseTemplate, parseLogFormat])(
  '%o refuses noise only with an InputError',
  (parse) => {
    const pieces = fc.oneof(
      fc.string({ unit: 'binary', maxLength: 3 }),
      fc.constantFrom('$(', ')', '{', '}', 'p9', '<', '1', 's', ':', ' if ', 'failed', 'data.'),
    );
    fc.assert(
      fc.property(fc.array(pieces), (parts) => void accepts(parse, parts.join(''))),
      RUNS,
    );
  },
);

describe('log formats', () => {
  test('a cell that begins like a formula stays text in CSV', () =>
    expect(parseLogFormat('csv').line({ step: '=SUM(A1)', scenario: 'a,"b"', bytes: 3 })).toBe(
      ',,,,"a,""b""",\'=SUM(A1),,,,,3,',
    ));

  test('a value cannot start a line of its own', () =>
    expect(parseFormatString('{step}!', ['step'])({ step: 'a\nb\x1b[2J' })).toBe('a b [2J!'));
});

describe('reports', () => {
  const report = {
    format: 1,
    worker: '0-0',
    sequence: 1,
    state: 'ready',
    work: workOf(0, [
      [5, 10],
      [1, 900, 'timeout'],
    ]),
  };

  test('a whole one is read back as it was', () =>
    expect(parseReport(JSON.stringify(report))).toEqual(report));

  test('one with any value replaced is refused, or holds only finite numbers that are not negative', () => {
    const text = JSON.stringify(report);
    const values = [...text.matchAll(/(?<=[:,[])(?:[\d.]+|"[^"]*"(?!:)|true|false)/g)];
    const junk = fc.constantFrom('-1', '1e999', 'null', '"x"', '[]', '{}', '0.5', '99999');
    let refused = 0;
    const property = fc.property(fc.constantFrom(...values), junk, ({ index, 0: old }, value) => {
      const parsed = parseReport(text.slice(0, index) + value + text.slice(index + old.length));
      if (parsed) expect(JSON.stringify(parsed)).not.toMatch(/null|[:,[]-/);
      else refused++;
    });
    fc.assert(property, RUNS);
    expect(refused).toBeGreaterThan(RUNS.numRuns / 2);
  });

  test('noise is refused', () =>
    fc.assert(
      fc.property(fc.oneof(fc.json(), fc.string()), (text) => parseReport(text) === undefined),
      RUNS,
    ));
});
