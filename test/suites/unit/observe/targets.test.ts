import { expect, test } from 'vitest';
import { parseLabelMatchers } from '../../../../src/api/grammar/promql.js';
import { findPossibleTargets, findTargetsBehind } from '../../../../src/observe/targets.js';

const target = (job, instance, up, labels = {}) => ({
  labels: { job, instance, ...labels },
  up: [up],
  scrapedAtMs: [0],
});
const TARGETS = [
  target('pods', 'a', 1, { app: 'shop', pod: 'a' }),
  target('pods', 'b', 0, { app: 'shop', pod: 'b' }),
  target('pods', 'c', 0, { app: 'mail', pod: 'c' }),
  ...[1, 1, 0].map((up, i) => target('kubelet', `n${i}`, up)),
];
const A = { job: 'pods', instance: 'a' };
const N0 = { job: 'kubelet', instance: 'n0' };
const formatInstances = (targets) => targets.map(({ labels }) => labels.instance).join(' ');

test.each([
  ['x', [A], 'a b'],
  ['x{code="500"}', [A], 'a b'],
  ['x{pod="a"}', [A], 'a'],
  ['x{instance!="b"}', [A], 'a'],
  ['job:x:sum', [{ job: 'pods' }], 'a b c'],
  ['pushed', [{ job: 'batch', instance: 'a' }, {}], ''],
  ['x', [N0], 'n0 n1 n2'],
  ['x{container="shop"}', [N0], 'n0'],
  ['x{container="shop"}', [N0, { job: 'kubelet', instance: 'n2' }], 'n0 n2'],
])('%s with series from %j needs the targets "%s"', (selector, origins, instances) =>
  expect(formatInstances(findTargetsBehind(parseLabelMatchers(selector), origins, TARGETS))).toBe(instances),
);

test.each([
  ['x{job="pods"}', [], [], 'a b c', undefined],
  ['x{app="mail"}', [A], [], 'c', undefined],
  ['x{code="500"}', [A], [], 'a b', undefined],
  ['x', [], [{ job: 'pods', instance: 'replaced' }], 'a b c', undefined],
  ['x', [{ job: 'batch' }], [], '', undefined],
  ['x', [], [], 'a b c n0 n1 n2', 'guess'],
  ['x{job="pdos"}', [A], [], '', 'unmatched'],
  ['x{job="removed"}', [], [{ job: 'removed', instance: 'a' }], '', 'unmatched'],
])(
  '%s has no series, so with similar series from %j now and %j earlier, it needs the targets "%s"',
  (selector, present, past, instances, doubt) => {
    const similar = { present, known: [...present, ...past] };
    const { targets, doubtful } = findPossibleTargets(parseLabelMatchers(selector), similar, TARGETS);
    expect([formatInstances(targets), doubtful]).toEqual([instances, doubt]);
  },
);
