import type { Result } from '../api/result/result.js';
import { describeStatuses, formatTime, labelSteps, type ReportTable } from '../report/figures.js';
import { buildK6MetricsTable, buildK6TimingsTable } from '../report/k6-tables.js';
import {
  buildBaselineTable,
  buildChecksTable,
  buildErrorsTable,
  buildFlowsTable,
  buildLevelsTable,
  buildScenariosTable,
  buildSeriesTable,
  buildSlowestTable,
  buildStepsTable,
  buildSuccessesTable,
} from '../report/tables.js';
import type { RunView } from '../report/view.js';
import { formatCount, formatPercent } from '../text/format.js';
import { breakdownCard } from './breakdown.js';
import { Chart } from './chart.js';
import { CAPACITY } from './charts.js';
import { element, tableCard } from './dom.js';
import { fill } from './fill.js';
import { OverTimePanel } from './over-time.js';
import { ServicePanel } from './service.js';
import { renderCriteria, renderHeader } from './summary.js';
import { renderTiles } from './tiles.js';

/** Lists the steps that got a status other than a success or a redirect, whether it was expected or not. */
function buildStatusesTable(result: Result): ReportTable {
  const steps = labelSteps(result);
  const rows = [...steps, ...(steps.length > 1 ? [{ ...result, label: 'all' }] : [])].flatMap((one) => {
    const statuses = describeStatuses(one);
    return statuses ? [[one.label, statuses]] : [];
  });
  return { header: ['step', 'responses'], rows, words: [0, 1] };
}

function buildWorkersTable({ workers }: RunView): ReportTable {
  const rows = workers.map(({ worker, state, users, sent, errors, utilization, lagMs }) => [
    worker,
    state,
    ...[users, sent, errors].map(formatCount),
    formatPercent(utilization),
    formatTime(lagMs),
  ]);
  return {
    header: ['worker', 'state', 'users', 'sent', 'errors', 'busy', 'loop delay'],
    rows,
    words: [0, 1],
  };
}

/** Shows one run, in both the live page and the HTML report. */
export class RunPanel {
  readonly element: HTMLElement;
  private readonly top = element('div', 'stack');
  private readonly tables = element('div', 'stack');
  private readonly service = new ServicePanel();
  private readonly capacity = new Chart(CAPACITY);
  private readonly overTime = new OverTimePanel();

  /** `trend` goes between the run's charts and its tables. */
  constructor(trend?: HTMLElement) {
    this.element = element(
      'div',
      'stack',
      this.top,
      this.capacity.element,
      this.overTime.element,
      this.service.element,
      trend,
      this.tables,
    );
  }

  show(view: RunView): void {
    const { result } = view;
    const neverStarted = result.verdict !== undefined && result.sent === 0 && !result.startedAt;
    fill(this.top, renderHeader(view), !neverStarted && renderTiles(view), renderCriteria(result));
    // A level that was retried with more workers replaces its first attempt.
    const levels = new Map(result.capacity?.levels.map((level) => [level.perSecond, level]));
    this.capacity.show([...levels.values()].sort((a, b) => a.perSecond - b.perSecond));
    this.overTime.show(view);
    this.service.show(view);
    fill(
      this.tables,
      tableCard('Levels', buildLevelsTable(result)),
      tableCard('Errors', buildErrorsTable(result)),
      tableCard('Metrics', buildK6MetricsTable(result)),
      tableCard('Scenarios', buildScenariosTable(result)),
      tableCard('Steps', buildStepsTable(result)),
      tableCard('Successful requests', buildSuccessesTable(result)),
      tableCard('Statuses', buildStatusesTable(result)),
      breakdownCard(result),
      tableCard('Request timings', buildK6TimingsTable(result)),
      tableCard(result.k6 ? 'Groups' : 'Flows', buildFlowsTable(result)),
      tableCard('Checks', buildChecksTable(result)),
      tableCard('Series', buildSeriesTable(result)),
      tableCard('Slowest traces', buildSlowestTable(result)),
      tableCard('Against the baseline', buildBaselineTable(result)),
      tableCard('Workers', buildWorkersTable(view)),
    );
  }
}
