import { Tally } from '../../src/stats/tally.js';

/**
 * Builds a tally from plain lists. Each entry of `steps` is [scenario, step, latencies, error kinds]. Each entry of
 * `series` is [name, scenario, step, value], where the value is a list of samples for a histogram, or a number for a
 * counter.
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

/** Builds the evidence for ten seconds of load, with nothing left to drain. */
export function buildEvidence(parts, more = {}) {
  const tally = buildTally(parts);
  return {
    tally,
    underLoad: tally,
    timing: { loadMs: 10_000, tailMs: 0, openedAfterMs: 0, resumes: 0 },
    ...more,
  };
}
