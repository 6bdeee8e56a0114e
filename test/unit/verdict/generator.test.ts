import { describe, expect, test } from 'vitest';
import { judge, said, STARVED } from '../../support/verdicts.js';

describe('who is to blame', () => {
  const fields = { thresholds: ['p95 < 100ms'] };

  test('a starved worker is Inconclusive, whether or not a threshold broke', () => {
    for (const ms of [5, 400])
      expect(said(judge(fields, [[10, ms]], { health: STARVED }))).toBe('Inconclusive GeneratorSaturated');
  });

  test('a target that is slower than a starved worker could explain is Failed', () =>
    expect(said(judge(fields, [[10, 20_000]], { health: STARVED }))).toBe('Failed ThresholdBroken'));

  test('drops count against whoever caused them', () => {
    expect(said(judge(fields, [[10, 5]], { dropped: 5 }))).toBe('Failed ThresholdBroken');
    expect(said(judge(fields, [[10, 5]], { dropped: 5, droppedByGenerator: 5 }))).toBe(
      'Inconclusive GeneratorSaturated',
    );
  });

  test('a worker that runs out of ports is Inconclusive', () =>
    expect(judge({}, [[10, 5, 'generator']]).message).toContain('ran out of sockets or ports'));
});
