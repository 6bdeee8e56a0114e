import type { SetupData } from '../api/k6/handle-summary.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import type { Result } from '../api/result/result.js';
import type { Spec } from '../api/spec/spec.js';
import type { SummaryDelivery } from '../local/summary-outputs.js';
import { formatSummary } from '../report/console.js';
import { formatHtmlReport } from '../report/html.js';
import { formatJunitReport } from '../report/junit.js';
import { formatMarkdownReport } from '../report/markdown.js';
import type { TimelineRow } from '../report/timeline.js';
import type { RunView } from '../report/view.js';
import type { TestSource } from '../runner/compiled-test.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { identifyFile, prepareOutput, removeOutput, writeOutput } from '../runtime/files.js';
import { print, printNotice } from '../runtime/print.js';
import { createPaint, onInterrupt, onSignal } from './terminal.js';
import { writeTimeline } from './timeline.js';

export const REPORTS = ['json', 'html', 'markdown', 'junit'] as const;

/** In the file names that `onrush run` is given, this text stands for the name of the test. */
export const NAME_PLACEHOLDER = '{name}';

/** The options that name an output file. */
export const FILE_OUTPUTS = [...REPORTS, 'results', 'timeline', 'summaryExport'] as const;

/** Returns the name of an option as it is typed, such as `summary-export` for `summaryExport`. */
export function toFlagName(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

type ReportFormat = (typeof REPORTS)[number];

export type OutputOptions = Partial<Record<(typeof FILE_OUTPUTS)[number], string>> & {
  verbose?: boolean;
};

/** What the outputs of a k6 script need in addition to the result. */
export interface ScriptOutputs {
  /** The test, if its `handleSummary` is to run in this process. */
  source?: TestSource;
  setupData?: SetupData;
}

/** Throws if --summary-export is given for a test that has no k6 script. */
export function checkSummaryExport({ k6 }: Spec, { summaryExport }: OutputOptions): void {
  if (summaryExport !== undefined && !k6)
    throw new InputError('--summary-export requires a k6 script: use --json');
}

export function formatJsonOutput(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

/** Writes a report to `file`, which may be `-`. Prints any error, and returns whether the report was written. */
function writeReport(flag: string, file: string, format: () => string): boolean {
  try {
    if (file === '-') print(process.stdout, format());
    else writeOutput(file, format());
    return true;
  } catch (error) {
    printNotice(`error: --${flag} ${file} could not be written: ${getErrorMessage(error)}`);
    return false;
  }
}

/** The destinations of a run's results. They are checked before the run, so that a bad path fails early. */
export class Outputs {
  /** The stream for the summary. It is standard output, unless a report or the request log is written there. */
  readonly console: NodeJS.WriteStream;
  /** Returns the flag that names `file`, if any. */
  private readonly findClaim: (file: string) => string | undefined;

  /**
   * Must be called after the inputs are read, so that it can reject an output that would overwrite an input. The outputs
   * of a suite share `claimed`, which has the flag that uses each file.
   */
  constructor(
    private readonly options: OutputOptions,
    claimed = new Map<string, string>(),
  ) {
    for (const key of FILE_OUTPUTS) {
      const [flag, file] = [toFlagName(key), options[key]];
      if (file === undefined) continue;
      if (file === '') throw new InputError(`--${flag} is empty: name a file, or - for standard output`);
      try {
        if (file !== '-') prepareOutput(file);
      } catch (error) {
        throw new InputError(`--${flag} ${file} cannot be written: ${getErrorMessage(error)}`);
      }
      const place = file === '-' ? file : identifyFile(file);
      if (claimed.has(place))
        throw new InputError(
          `--${flag} ${file} is also used by --${claimed.get(place) ?? ''}: name another file`,
        );
      claimed.set(place, flag);
    }
    this.findClaim = (file) => claimed.get(identifyFile(file));
    this.console = claimed.has('-') ? process.stderr : process.stdout;
    // The reports must be written even if the terminal closes.
    onSignal('SIGHUP', () => undefined);
  }

  /**
   * Writes the reports and resolves to the exit code. The summary is printed last, because printing may block or fail.
   * `rows` is read only if a timeline was requested.
   */
  async deliver(
    view: RunView,
    rows?: AsyncIterable<TimelineRow>,
    script: ScriptOutputs = {},
  ): Promise<number> {
    const { timeline } = this.options;
    const code = EXIT_CODES[view.result.verdict ?? 'Error'];
    const written = this.writeReports(view);
    const hasTimeline = timeline === undefined || (await writeTimeline(timeline, view, rows));
    const isExported = await this.exportSummary(view.result);
    const { problems, usedStdout } = await this.runHandleSummary(view.result, script);
    // What the script prints may be piped to another program.
    const stream = usedStdout ? process.stderr : this.console;
    print(stream, formatSummary(view.result, createPaint(stream), this.options.verbose));
    for (const problem of problems) printNotice(`error: ${problem}`);
    const isComplete = written && hasTimeline && isExported && problems.length === 0;
    return isComplete || code !== 0 ? code : EXIT_CODES.Error;
  }

  /** Writes the reports of a test that never ran. */
  writeFailure(view: RunView): void {
    this.writeReports(view);
    this.removeSummaryExport();
  }

  /** Writes the requested reports of a run. Returns whether all of them were written. */
  private writeReports(view: RunView): boolean {
    return this.write({
      json: () => formatJsonOutput(view.result),
      html: () => formatHtmlReport(view),
      markdown: () => formatMarkdownReport(view),
      junit: () => formatJunitReport(view),
    });
  }

  /** Writes each of `reports` that was requested. Returns whether all of them were written. */
  write(reports: Partial<Record<ReportFormat, () => string>>): boolean {
    let written = true;
    for (const flag of REPORTS) {
      const [file, text] = [this.options[flag], reports[flag]];
      if (file !== undefined && text && !writeReport(flag, file, text)) written = false;
    }
    return written;
  }

  /** Unlike in k6, the file has no `setup_data`, which often holds a token. */
  private async exportSummary(result: Result): Promise<boolean> {
    const { summaryExport } = this.options;
    if (summaryExport === undefined) return true;
    const { buildSummaryExport } = await import('../api/k6/summary.js');
    return writeReport('summary-export', summaryExport, () => {
      if (result.k6) return formatJsonOutput(buildSummaryExport(result));
      this.removeSummaryExport();
      throw new Error("the run's metrics are not available");
    });
  }

  /** k6's format has no place for an error, and a file without a broken threshold would be read as a pass. */
  private removeSummaryExport(): void {
    const { summaryExport = '-' } = this.options;
    if (summaryExport !== '-') removeOutput(summaryExport);
  }

  private async runHandleSummary(
    result: Result,
    { source, setupData }: ScriptOutputs,
  ): Promise<SummaryDelivery> {
    if (!source?.spec.k6) return { problems: [], usedStdout: false };
    const { deliverSummary } = await import('../local/summary-outputs.js');
    const stop = new AbortController();
    onInterrupt(stop.abort.bind(stop));
    return deliverSummary(source, result, {
      setupData,
      stdout: this.console,
      findClaim: this.findClaim,
      signal: stop.signal,
    });
  }
}
