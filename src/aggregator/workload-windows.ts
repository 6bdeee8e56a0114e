import type { Settings } from '../api/settings/settings.js';
import type { Workload } from '../api/workload/workload.js';
import type { ReportSpan } from '../stats/parse-report.js';
import { Window, type WindowData } from '../stats/window.js';

/** A subset of a run's workloads. `places` holds their indexes. */
interface Group {
  places: readonly number[];
  scenarios: readonly string[];
  window: Window;
}

/**
 * Keeps the samples and the active time of each workload, in a run that has several workloads. Keeps the same for each
 * group of workloads that one threshold covers.
 */
export class WorkloadWindows {
  /**
   * One window for each workload, in order. The list is empty if there is only one workload, which uses the run's
   * window.
   */
  readonly windows: Window[];
  private readonly workloads: readonly Workload[];
  private readonly groups: Map<string, Group>;

  constructor({ workloads, thresholds }: Settings, data?: WindowData[]) {
    const alone = workloads.length > 1 ? workloads.map((_workload, place) => [place]) : [];
    const thresholdGroups = thresholds.flatMap((threshold) =>
      threshold.workloads ? [threshold.workloads] : [],
    );
    const distinct = new Map([...alone, ...thresholdGroups].map((places) => [places.join(), places]));
    this.workloads = workloads;
    this.groups = new Map(
      [...distinct].map(([key, places], i) => {
        const scenarios = places.flatMap((place) => workloads[place]?.scenarios ?? []);
        return [key, { places, scenarios, window: new Window(data?.[i]) }];
      }),
    );
    this.windows = alone.flatMap((places) => this.getWindow(places) ?? []);
  }

  /** Returns the window of a group of workloads, or undefined if the group is the entire run. */
  getWindow(places: readonly number[]): Window | undefined {
    return this.groups.get(places.join())?.window;
  }

  /** Adds a span of the load or of a drain. */
  add(span: ReportSpan): void {
    for (const { places, scenarios, window } of this.groups.values()) {
      const own = filterSpan(span, scenarios);
      const sending = places.filter((place) => span.sending?.includes(place));
      const isSending = sending.length > 0;
      if (isSending && span.phase === 'load') {
        const endMs = Math.max(...sending.map((place) => getEndMs(this.workloads[place])));
        window.add({ ...own, toMs: Math.min(own.toMs, endMs) });
      } else if (own.steps.length + own.series.histograms.length + own.series.counters.length > 0) {
        // A span is cut when a workload's last iteration finishes, so the span ends when the workload's drain ends.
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

/**
 * Returns the planned end of a workload. A worker that is behind notices the end late, but starts nothing that was due
 * after it. A batch ramp has no fixed end.
 */
function getEndMs(workload: Workload | undefined): number {
  return workload && workload.staggeredHoldMs === undefined ? workload.startMs + workload.lengthMs : Infinity;
}

function filterSpan(span: ReportSpan, scenarios: readonly string[]): ReportSpan {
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
