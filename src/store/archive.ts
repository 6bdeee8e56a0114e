import type { Result } from '../api/result/result.js';
import type { RunDefinition } from '../plan/run-state.js';
import { summarizeView, type RunSummary, type RunView } from '../report/view.js';
import type { BaselineSource } from '../verdict/baseline.js';
import { readCheckpoint, type Checkpoint } from './checkpoint.js';
import { skipUnreadable, type Stored } from './encoding.js';
import { HistoryStore, parseHistoryName, type Shelf } from './history.js';
import { readResult, readView } from './result.js';

/** Named JSON values that outlive their runs. */
export interface Archive extends Shelf {
  delete(name: string): Promise<void>;
  list(): Promise<{ name: string; storedAt: number }[]>;
  /** Lists only the names, which is much faster than `list`. */
  listNames(): Promise<string[]>;
  /** Resolves to the number of bytes that are stored. */
  measure(): Promise<number>;
}

export interface Retention {
  runs: number;
  ms: number;
  /** The size of all histories together. */
  historyBytes?: number;
}

/** Returns whether the run of `result` began after the run of `other` ended. */
function beganAfter(result: Result | undefined, other: Result): boolean {
  return Date.parse(result?.startedAt ?? '') > Date.parse(other.startedAt ?? '') + other.elapsedMs;
}

/** Returns the run that a report or a checkpoint belongs to. */
function getRunId(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1);
}

/**
 * The aggregator's part of the archive:
 *   checkpoint/RUN               an accumulator, while its run is in progress
 *   report/NAMESPACE/NAME/RUN    a finished run
 *   baseline/NAMESPACE/KEY       the first result that passed, or the latest with `baseline.follow`
 *   pinned/NAMESPACE/RUN         a result that some test names as its baseline
 *
 * A long run has hundreds of chunks of history. They are in an archive of their own, so that no listing reads them.
 */
export class Store {
  private readonly summaries = new Map<string, RunSummary>();

  constructor(
    private readonly archive: Archive,
    private readonly histories: Archive,
  ) {}

  history(runId: string): HistoryStore {
    return new HistoryStore(this.histories, runId);
  }

  async loadCheckpoint({ runId }: RunDefinition): Promise<(Checkpoint & { revision: number }) | undefined> {
    const stored = await this.read(`checkpoint/${runId}`, readCheckpoint);
    return stored && { ...stored.value, revision: stored.revision };
  }

  saveCheckpoint({ runId }: RunDefinition, checkpoint: Checkpoint, revision: number): Promise<number> {
    return this.archive.put(`checkpoint/${runId}`, checkpoint, revision);
  }

  baselineSource({ spec }: RunDefinition): BaselineSource {
    return spec.baseline?.runId === undefined ? 'key' : 'runId';
  }

  async baselineFor({ namespace, name, spec }: RunDefinition): Promise<Result | undefined> {
    const { key = name, runId } = spec.baseline ?? {};
    const place = runId ? `pinned/${namespace}/${runId}` : `baseline/${namespace}/${key}`;
    const kept = (await this.read(place, readResult))?.value;
    if (kept || !runId) return kept;
    const stored = (await this.listReportNames()).find(
      (one) => one.startsWith(`report/${namespace}/`) && one.endsWith(`/${runId}`),
    );
    const view = stored === undefined ? undefined : await this.view(stored);
    // Copy the result, so that the baseline outlives its report.
    if (view) await this.archive.put(place, view.result);
    return view?.result;
  }

  async keep(
    { namespace, name, runId, spec }: RunDefinition,
    view: RunView,
    asBaseline: boolean,
  ): Promise<void> {
    await this.archive.put(`report/${namespace}/${name}/${runId}`, view);
    if (!asBaseline) return;
    const place = `baseline/${namespace}/${spec.baseline?.key ?? name}`;
    const { value, revision = 0 } = (await this.read(place, readResult)) ?? {};
    if (value && !spec.baseline?.follow) return;
    // An aggregator that was frozen at this point must not overwrite the baseline from a later run.
    if (!beganAfter(value, view.result)) await this.archive.put(place, view.result, revision);
  }

  /** Returns the stored run of a test with the ID `runId`, or the latest run if `runId` is omitted. */
  async report(namespace: string, name: string, runId?: string): Promise<RunView | undefined> {
    const prefix = `report/${namespace}/${name}/`;
    const stored =
      runId === undefined
        ? (await this.listReportNames()).find((one) => one.startsWith(prefix))
        : prefix + runId;
    return stored === undefined ? undefined : this.view(stored);
  }

  /** Lists the newest stored runs of the tests that `admits` accepts. Runs that cannot be read are omitted. */
  async list(admits: (namespace: string, name: string) => boolean, limit: number): Promise<RunSummary[]> {
    const wanted = (await this.listReportNames()).filter((stored) =>
      admits(stored.split('/')[1] ?? '', stored.split('/')[2] ?? ''),
    );
    const found: RunSummary[] = [];
    for (const stored of wanted.slice(0, limit)) {
      const view = this.summaries.has(stored) ? undefined : await this.view(stored).catch(skipUnreadable);
      const summary = view ? summarizeView(view) : this.summaries.get(stored);
      if (!summary) continue;
      this.summaries.set(stored, summary);
      found.push(summary);
    }
    return found;
  }

  /**
   * Removes reports that are past their retention, and the checkpoints of runs that are no longer in progress. The
   * history of such a run is removed unless the run has a report.
   */
  async prune(retention: Retention, isInProgress: (runId: string) => boolean): Promise<void> {
    const counts = new Map<string, number>();
    for (const { name, storedAt } of await this.listNewestFirst()) {
      const directory = name.slice(0, name.lastIndexOf('/'));
      counts.set(directory, (counts.get(directory) ?? 0) + 1);
      const expired =
        directory.startsWith('report/') &&
        ((counts.get(directory) ?? 0) > retention.runs || Date.now() - storedAt > retention.ms);
      if (!expired && (directory !== 'checkpoint' || isInProgress(getRunId(name)))) continue;
      await this.archive.delete(name);
      this.summaries.delete(name);
    }
    await this.pruneHistories(isInProgress);
    await this.limitHistories(retention.historyBytes ?? Infinity, isInProgress);
  }

  /** Removes the histories of the oldest runs, so that long runs cannot fill the volume that all tests share. */
  private async limitHistories(maxBytes: number, isInProgress: (runId: string) => boolean): Promise<void> {
    const isTooLarge = async (): Promise<boolean> => (await this.histories.measure()) > maxBytes;
    if (!(await isTooLarge())) return;
    const names = await this.histories.listNames();
    for (const report of (await this.listReportNames()).reverse()) {
      const runId = getRunId(report);
      const own = isInProgress(runId) ? [] : names.filter((name) => parseHistoryName(name).runId === runId);
      for (const name of own) await this.histories.delete(name);
      if (own.length > 0 && !(await isTooLarge())) return;
    }
  }

  private async pruneHistories(isInProgress: (runId: string) => boolean): Promise<void> {
    const objects = (await this.histories.listNames()).map((name) => ({ name, ...parseHistoryName(name) }));
    const ended = objects.filter(({ runId }) => !isInProgress(runId));
    // The reports are listed last, because a run stores its report before it ends.
    const reports = (await this.archive.listNames()).filter((name) => name.startsWith('report/'));
    const reported = new Set(reports.map(getRunId));
    for (const { name, runId, outlivesRun } of ended)
      if (!outlivesRun || !reported.has(runId)) await this.histories.delete(name);
  }

  private async view(name: string): Promise<RunView | undefined> {
    return (await this.read(name, readView))?.value;
  }

  private async read<T>(
    name: string,
    decode: (value: unknown, source: string) => T,
  ): Promise<Stored<T> | undefined> {
    const stored = await this.archive.get(name);
    return stored && { ...stored, value: decode(stored.value, name) };
  }

  private async listNewestFirst(): ReturnType<Archive['list']> {
    return (await this.archive.list()).sort((a, b) => b.storedAt - a.storedAt);
  }

  private async listReportNames(): Promise<string[]> {
    return (await this.listNewestFirst())
      .map(({ name }) => name)
      .filter((name) => name.startsWith('report/'));
  }
}
