import { K6_SERIES } from '../../api/k6/metrics.js';
import { LIMITS } from '../../api/limits.js';
import type { WorkerContext } from '../../engine/users/context.js';
import type { Histogram } from '../../stats/histogram.js';
import { OTHER_LABELS, type SeriesLabels } from '../../stats/series.js';
import { clip, detach } from '../../text/format.js';

/** A group's path and a check's name must fit in one set of labels. */
const MAX_NAME_LENGTH = 200;

interface Group {
  runs?: Histogram;
  /** The checks that no threshold covers, and those that one does. */
  checks: [Map<string, Histogram>, Map<string, Histogram>];
}

/** Counts each group, and each check in it, for the summary's tree of groups. */
export class Groups {
  private readonly byPath = new Map<string, Group>();
  /** The number of groups and checks that are remembered. A script may generate names without end. */
  private size = 0;

  constructor(private readonly shared: Pick<WorkerContext, 'recorder'>) {}

  countRun(path: string): void {
    const group = this.find(path);
    if (group) (group.runs ??= this.open(K6_SERIES.group, [['group', this.clean(path)]])).record(1);
  }

  countCheck(path: string, name: string, passed: boolean, isCovered: boolean): void {
    const checks = this.find(path)?.checks[isCovered ? 1 : 0];
    let outcomes = checks?.get(name);
    if (checks && !outcomes && this.admit()) {
      outcomes = this.open(K6_SERIES.check, [
        ['group', this.clean(path)],
        ['check', this.clean(name)],
        ['covered', String(isCovered)],
      ]);
      checks.set(detach(name), outcomes);
    }
    (outcomes ?? this.open(K6_SERIES.check, OTHER_LABELS)).record(Number(passed));
  }

  private find(path: string): Group | undefined {
    let group = this.byPath.get(path);
    if (!group && this.admit())
      this.byPath.set(
        detach(path),
        (group = { checks: [new Map<string, Histogram>(), new Map<string, Histogram>()] }),
      );
    return group;
  }

  private admit(): boolean {
    return this.size++ < LIMITS.labelSets;
  }

  private clean(name: string): string {
    return clip(this.shared.recorder.redactor.redactName(name), MAX_NAME_LENGTH);
  }

  private open(name: string, labels: SeriesLabels): Histogram {
    return this.shared.recorder.tally.series.histogram({ name, labels });
  }
}
