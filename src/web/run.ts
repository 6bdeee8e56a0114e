import { formatDuration } from '../api/grammar/duration.js';
import type { Result } from '../api/result/result.js';
import { isUnmet, getOutcomeMark, listShownCriteria } from '../report/criteria.js';
import {
  formatErrorRate,
  formatBytes,
  formatTime,
  computeRequestRate,
  countRequests,
  type ReportTable,
} from '../report/figures.js';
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
} from '../report/tables.js';
import type { RunView } from '../report/view.js';
import { formatCount, formatPercent, plural } from '../text/format.js';
import { breakdownCard } from './breakdown.js';
import { Chart } from './chart.js';
import { CAPACITY, OVER_TIME } from './charts.js';
import { badge, card, element, fill, tableCard } from './dom.js';
import { ServicePanel } from './service.js';

function renderHeader({ namespace, name, result }: RunView): HTMLElement {
  const { verdict, message, load, runId, startedAt, notes } = result;
  const facts = [namespace, `run ${runId}`, startedAt && new Date(startedAt).toLocaleString(), load];
  return element(
    'header',
    '',
    element('div', 'title', element('h1', '', name), badge(verdict)),
    message && element('p', 'message', message),
    element('p', 'muted', facts.filter(Boolean).join('  ·  ')),
    ...notes.map((note) => element('p', 'note', note)),
  );
}

function renderTiles(result: Result): HTMLElement {
  const { errors, bytes, latencyMs, users, dropped, elapsedMs, generator, capacity } = result;
  const tile = (label: string, value: string, detail: string, tone = ''): HTMLElement =>
    element(
      'div',
      'card tile',
      element('h2', '', label),
      element('strong', tone, value),
      element('span', 'muted', detail),
    );
  return element(
    'div',
    'tiles',
    capacity &&
      tile(
        'Capacity',
        `${capacity.atLeast ? '≥ ' : ''}${formatCount(capacity.perSecond)}/s`,
        plural(capacity.levels.length, 'level'),
      ),
    tile(
      'Requests',
      formatCount(countRequests(result)),
      `${formatCount(computeRequestRate(result))}/s · ${formatBytes(bytes)}`,
    ),
    tile(
      'Errors',
      formatErrorRate(result),
      `${formatCount(errors)} failed · ${formatCount(dropped)} dropped`,
      errors > 0 ? 'bad' : '',
    ),
    tile(
      'p95',
      formatTime(latencyMs.p95),
      `p50 ${formatTime(latencyMs.p50)} · p99 ${formatTime(latencyMs.p99)}`,
    ),
    tile(
      result.verdict ? 'Peak users' : 'Users',
      formatCount(users),
      `on ${plural(generator.workers, 'worker')}`,
    ),
    tile(
      'Elapsed',
      formatDuration(Math.round(elapsedMs / 1000) * 1000),
      plural(result.iterations.started, 'iteration'),
    ),
  );
}

const TONES = { held: 'good', broken: 'bad', unproven: 'unproven' } as const;

function renderCriteria(result: Result): HTMLElement {
  const rows = listShownCriteria(result).map((row) =>
    element(
      'li',
      isUnmet(row) ? 'unmet' : '',
      element('span', `mark ${row.outcome ? TONES[row.outcome] : 'muted'}`, getOutcomeMark(row)),
      element('code', '', row.name),
      element('span', 'muted', row.detail),
    ),
  );
  return card(
    'Criteria',
    rows.length > 0 ? element('ul', 'criteria', ...rows) : element('p', 'muted', 'Nothing to judge yet.'),
  );
}

function workersTable({ workers }: RunView): ReportTable {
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
  private readonly criteria = element('div', 'cell');
  private readonly tables = element('div', 'stack');
  private readonly service = new ServicePanel();
  private readonly capacity = new Chart(CAPACITY);
  private readonly charts = OVER_TIME.map((spec) => new Chart(spec));

  /** `trend` goes between the run's charts and its tables. */
  constructor(trend?: HTMLElement) {
    const charts = [this.capacity, ...this.charts].map((chart) => chart.element);
    this.element = element(
      'main',
      'stack',
      this.top,
      element('div', 'grid', ...charts, this.criteria),
      this.service.element,
      trend,
      this.tables,
    );
  }

  show(view: RunView): void {
    const { result, points } = view;
    fill(this.top, renderHeader(view), renderTiles(result));
    fill(this.criteria, renderCriteria(result));
    // A level that was retried with more workers replaces its first attempt.
    const levels = new Map(result.capacity?.levels.map((level) => [level.perSecond, level]));
    this.capacity.show([...levels.values()].sort((a, b) => a.perSecond - b.perSecond));
    for (const chart of this.charts) chart.show(points);
    this.service.show(view);
    fill(
      this.tables,
      tableCard('Levels', buildLevelsTable(result)),
      tableCard('Scenarios', buildScenariosTable(result)),
      tableCard('Steps', buildStepsTable(result)),
      breakdownCard(result),
      tableCard('Flows', buildFlowsTable(result)),
      tableCard('Checks', buildChecksTable(result)),
      tableCard('Series', buildSeriesTable(result)),
      tableCard('Slowest traces', buildSlowestTable(result)),
      tableCard('Errors', buildErrorsTable(result)),
      tableCard('Against the baseline', buildBaselineTable(result)),
      tableCard('Workers', workersTable(view)),
    );
  }
}
