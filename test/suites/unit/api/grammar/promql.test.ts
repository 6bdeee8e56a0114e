import { expect, test } from 'vitest';
import { parseLabelMatchers, listQuerySelectors } from '../../../../../src/api/grammar/promql.js';

test.each([
  ['up', ['up']],
  ['vector(1) + time() * 1e3 + 0x1f - Inf', []],
  ['sum by (pod) (rate(a_total{job="x"}[5m] offset 1h))', ['a_total{job="x"}']],
  ['SUM(a) WITHOUT (b, c) / ignoring(d) group_left(e) f:g:rate5m', ['a', 'f:g:rate5m']],
  [
    'a > bool 2 unless on () {__name__=~"b|c"} or order and nearby',
    ['a', '{__name__=~"b|c"}', 'order', 'nearby'],
  ],
  ['a * on (x) group_left b', ['a', 'b']],
  [
    String.raw`a {b="}\"{", c='#', d=${'`\\d}`'}} - a @ start()`,
    [String.raw`a {b="}\"{", c='#', d=${'`\\d}`'}}`, 'a'],
  ],
  ['label_replace(a, "b", "$1", "c", "(d)") # e\n + max_over_time(a[1h:1m])', ['a']],
  ['online + by_pod + information', ['online', 'by_pod', 'information']],
])('%s has the selectors %j', (query, selectors) => expect(listQuerySelectors(query)).toEqual(selectors));

test.each([
  ['a', '__name__', 'a', 'ab'],
  ['{"a.b"}', '__name__', 'a.b', 'a'],
  ['a { job = "x,y" }', 'job', 'x,y', 'x'],
  ['a{job!="x"}', 'job', '', 'x'],
  [String.raw`a{job=~'x\\.y|z'}`, 'job', 'x.y', 'x-y'],
  ['a{job!~`x\\d`}', 'job', 'x12', 'x1'],
  ['a{job=~"(?i)x"}', 'job', 'X', 'y'],
  ['a{"k.8"="x" # job="y"\n}', 'k.8', 'x', 'y'],
])(
  'the last matcher of %s is on the label %s, and accepts %j but not %j',
  (selector, label, accepted, refused) => {
    const matcher = parseLabelMatchers(selector).at(-1);
    expect([matcher.label, matcher.accepts(accepted), matcher.accepts(refused)]).toEqual([
      label,
      true,
      false,
    ]);
  },
);
