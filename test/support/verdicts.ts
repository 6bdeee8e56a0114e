import { ReportFeeder } from './report-feeder.js';

export const STARVED = { utilization: 1, cpu: 1, lagMs: 120, latenessMs: 200 };
export const judge = (fields, answers, work = {}, baseline?) =>
  new ReportFeeder(fields, baseline).pass(10, answers, work).close();
export const said = ({ verdict, reason }) => `${verdict} ${reason}`;
