import { buildTally } from './evidence.js';
import { ReportFeeder } from './report-feeder.js';
import { buildWork } from './specs.js';

export const STARVED = { utilization: 1, cpu: 1, lagMs: 120, latenessMs: 200 };
export const judge = (fields, responses, work = {}, baseline?) =>
  new ReportFeeder(fields, baseline).pass(10, responses, work).close();
export const said = ({ verdict, reason }) => `${verdict} ${reason}`;

/** Returns the name and outcome of each criterion that did not hold. */
export const listUnmet = ({ criteria }) =>
  criteria.filter(({ outcome }) => outcome !== 'held').map(({ name, outcome }) => `${name}: ${outcome}`);

/**
 * Returns the result of ten seconds of load. `parts` has the counts of the load phase, in the form that `buildTally`
 * takes. `others` maps other phases to their counts.
 */
export function judgeParts(fields, parts, others = {}) {
  const feeder = new ReportFeeder(fields).pass(9, []);
  const work = buildWork(9, []);
  const spans = Object.entries({ load: parts, ...others }).map(([phase, counted]) => ({
    ...work.spans[0],
    phase,
    ...buildTally(counted).toData(),
  }));
  feeder.report('0-0', { work: { ...work, spans } });
  return feeder.close();
}
