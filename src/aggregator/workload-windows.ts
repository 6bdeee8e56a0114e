import type { Workload } from '../api/workload/workload.js';
import type { Span } from '../stats/report.js';
import { Window, type WindowData } from '../stats/window.js';

/** In a run with several workloads, each one's samples with the time for which that one was on. */
export class WorkloadWindows {
  /** In the order of the workloads. Empty where there is only one, whose window is the run's. */
  readonly windows: Window[];

  constructor(
    private readonly workloads: readonly Workload[],
    data?: WindowData[],
  ) {
    this.windows = workloads.length > 1 ? workloads.map((_workload, i) => new Window(data?.[i])) : [];
  }

  /** Takes a span of the load or of a drain. */
  add(span: Span): void {
    for (const [i, window] of this.windows.entries()) {
      const own = partOf(span, this.workloads[i]?.scenarios ?? []);
      const isSending = span.sending?.includes(i) === true;
      if (isSending && span.phase === 'load')
        window.add({ ...own, toMs: Math.min(own.toMs, endOf(this.workloads[i])) });
      else if (own.steps.length + own.series.histograms.length + own.series.counters.length > 0) {
        // A span is cut when a workload's last iteration ends, so its end is that of the workload's drain.
        const sinceEnd = isSending || own.steps.length === 0 ? 0 : Math.max(0, span.toMs - window.toMs);
        const tailMs = own.steps.length > 0 ? sinceEnd + (span.tailMs ?? 0) : 0;
        window.add({ ...own, phase: 'drain', tailMs });
      }
    }
  }

  toData(): WindowData[] {
    return this.windows.map((window) => window.toData());
  }
}

/** A worker that is behind notices the end late, and starts nothing that was not due before it. A batch ramp has no fixed end. */
function endOf(workload: Workload | undefined): number {
  return workload && workload.staggeredHoldMs === undefined ? workload.startMs + workload.lengthMs : Infinity;
}

function partOf(span: Span, scenarios: readonly string[]): Span {
  const isOwn = ({ scenario = '' }: { scenario?: string }): boolean => scenarios.includes(scenario);
  const { histograms, counters } = span.series;
  return {
    ...span,
    steps: span.steps.filter(isOwn),
    series: {
      histograms: histograms.filter(({ key }) => isOwn(key)),
      counters: counters.filter(({ key }) => isOwn(key)),
    },
  };
}
