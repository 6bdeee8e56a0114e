import { Tally } from '../../src/stats/tally.js';

/**
 * A tally from plain lists. `steps` are [scenario, step, latencies, error kinds]; `series` are [name, scenario, step,
 * value], where a list is a histogram's samples and a number a counter's.
 */
export function buildTally({ steps = [], series = [] }) {
  const tally = new Tally();
  for (const [scenario, name, latencies, errors = {}] of steps) {
    const { counts } = tally.step(scenario, name);
    for (const ms of latencies) counts.latency.record(ms);
    counts.sent += latencies.length;
    for (const [kind, count] of Object.entries(errors)) counts.addErrors(kind, count);
  }
  for (const [name, scenario, step, value] of series) {
    const key = { name, scenario, step };
    if (Array.isArray(value)) for (const sample of value) tally.series.histogram(key).record(sample);
    else tally.series.counter(key).value += value;
  }
  return tally;
}

export const times = (count, value) => Array.from({ length: count }, () => value);

/** Ten seconds of load, with nothing left to drain. */
export function buildEvidence(parts, more = {}) {
  const tally = buildTally(parts);
  return {
    tally,
    underLoad: tally,
    timing: { loadMs: 10_000, tailMs: 0, openedAfterMs: 0, resumes: 0 },
    ...more,
  };
}
