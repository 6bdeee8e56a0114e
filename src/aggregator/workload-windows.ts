import type { Settings } from '../api/settings/settings.js';
import type { Workload } from '../api/workload/workload.js';
import type { Span } from '../stats/parse-report.js';
import { Window, type WindowData } from '../stats/window.js';

/** Some of a run's workloads, by their places in its list. */
interface Group {
  places: readonly number[];
  scenarios: readonly string[];
  window: Window;
}

/**
 * In a run with several workloads, each one's samples with the time for which that one was on; and the same for those
 * that a threshold is on together.
 */
export class WorkloadWindows {
  /** In the order of the workloads. Empty where there is only one, whose window is the run's. */
  readonly windows: Window[];
  private readonly workloads: readonly Workload[];
  private readonly groups: Map<string, Group>;

  constructor({ workloads, thresholds }: Settings, data?: WindowData[]) {
    const alone = workloads.length > 1 ? workloads.map((_workload, place) => [place]) : [];
    const asked = thresholds.flatMap((threshold) => (threshold.workloads ? [threshold.workloads] : []));
    const distinct = new Map([...alone, ...asked].map((places) => [places.join(), places]));
    this.workloads = workloads;
    this.groups = new Map(
      [...distinct].map(([key, places], i) => {
        const scenarios = places.flatMap((place) => workloads[place]?.scenarios ?? []);
        return [key, { places, scenarios, window: new Window(data?.[i]) }];
      }),
    );
    this.windows = alone.flatMap((places) => this.of(places) ?? []);
  }

  /** Undefined for all of the run's workloads together. */
  of(places: readonly number[]): Window | undefined {
    return this.groups.get(places.join())?.window;
  }

  /** Takes a span of the load or of a drain. */
  add(span: Span): void {
    for (const { places, scenarios, window } of this.groups.values()) {
      const own = partOf(span, scenarios);
      const sending = places.filter((place) => span.sending?.includes(place));
      const isSending = sending.length > 0;
      if (isSending && span.phase === 'load') {
        const endMs = Math.max(...sending.map((place) => endOf(this.workloads[place])));
        window.add({ ...own, toMs: Math.min(own.toMs, endMs) });
      } else if (own.steps.length + own.series.histograms.length + own.series.counters.length > 0) {
        // A span is cut when a workload's last iteration ends, so its end is that of the workload's drain.
        const sinceEnd = isSending || own.steps.length === 0 ? 0 : Math.max(0, span.toMs - window.toMs);
        const tailMs = own.steps.length > 0 ? sinceEnd + (span.tailMs ?? 0) : 0;
        window.add({ ...own, phase: 'drain', tailMs });
      }
    }
  }

  toData(): WindowData[] {
    return [...this.groups.values()].map(({ window }) => window.toData());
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
