import { formatDuration } from '../api/grammar/duration.js';
import type { Capacity, JudgedFigures, Result } from '../api/result/result.js';
import { findSuccessLatency, getActiveMs, hasNotableErrors } from '../api/result/totals.js';
import { computeRequestRate, countRequests, formatErrorRate, formatTime } from '../report/figures.js';
import type { RunView } from '../report/view.js';
import { formatBytes, formatCount, plural } from '../text/format.js';
import { element, withKey } from './dom.js';

type Detail = string | false | undefined;

function renderTile(label: string, value: string, details: Detail[], tone = ''): HTMLElement {
  const lines = details.map((detail) => detail && element('span', 'muted', detail));
  const figure = element('strong', tone, value);
  figure.style.setProperty('--length', `${value.length}`);
  return withKey(label, element('div', 'card tile', element('h2', '', label), figure, ...lines));
}

function formatRate(perSecond: number): string {
  return `${formatCount(perSecond < 100 ? Number(perSecond.toPrecision(3)) : perSecond)}/s`;
}

function renderCapacity({ atLeast, perSecond, brokeAtPerSecond, levels }: Capacity): HTMLElement {
  return renderTile('Capacity', `${atLeast ? '≥ ' : ''}${formatCount(perSecond)}/s`, [
    brokeAtPerSecond !== undefined && `broke at ${formatCount(brokeAtPerSecond)}/s`,
    plural(levels.length, 'level'),
  ]);
}

function renderRequests({ result, points }: RunView): HTMLElement {
  const { verdict, bytes, bytesSent = 0 } = result;
  const latest = verdict ? undefined : points.at(-1);
  return renderTile('Requests', formatCount(countRequests(result)), [
    latest && `${formatRate(latest.requests)} now`,
    `${formatRate(computeRequestRate(result))} on average`,
    `${formatBytes(bytes)} received`,
    bytesSent > 0 && `${formatBytes(bytesSent)} sent`,
  ]);
}

/** With few errors, the goodput and the latency of successes would repeat the other tiles. */
function renderGoodput(result: Result): HTMLElement | undefined {
  const { sent, errors } = result;
  const seconds = getActiveMs(result) / 1000;
  if (!hasNotableErrors(result) || seconds === 0) return undefined;
  const latency = findSuccessLatency(result);
  return renderTile('Goodput', formatRate((sent - errors) / seconds), [
    `${formatCount(sent - errors)} succeeded`,
    latency?.p95 !== undefined && `with p95 ${formatTime(latency.p95)}`,
  ]);
}

/** The totals include the warm-up and the thresholds do not, so a tile gives both figures. */
function describeWarmUp({ warmUpMs = 0, judged }: Result, figure: (judged: JudgedFigures) => string): Detail {
  return warmUpMs > 0 && (judged ? `${figure(judged)} after warm-up` : 'with warm-up');
}

export function renderTiles(view: RunView): HTMLElement {
  const { result } = view;
  const { errors, latencyMs, users, dropped, elapsedMs, generator, capacity, iterations } = result;
  return element(
    'div',
    'tiles',
    capacity && renderCapacity(capacity),
    renderRequests(view),
    renderTile(
      'Errors',
      formatErrorRate(result),
      [
        errors > 0 && describeWarmUp(result, formatErrorRate),
        `${formatCount(errors)} failed`,
        `${formatCount(dropped)} dropped`,
      ],
      errors > 0 ? 'bad' : '',
    ),
    renderGoodput(result),
    renderTile('p95', formatTime(latencyMs.p95), [
      describeWarmUp(result, (judged) => formatTime(judged.latencyMs.p95)),
      `p50 ${formatTime(latencyMs.p50)}`,
      `p99 ${formatTime(latencyMs.p99)}`,
    ]),
    renderTile(result.verdict ? 'Peak users' : 'Users', formatCount(users), [
      `on ${plural(generator.workers, 'worker')}`,
    ]),
    renderTile('Elapsed', formatDuration(Math.round(elapsedMs / 1000) * 1000), [
      plural(iterations.started, 'iteration'),
    ]),
  );
}
