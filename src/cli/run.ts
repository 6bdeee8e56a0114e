import { existsSync } from 'node:fs';
import { isatty } from 'node:tty';
import { createLineListener, Statsd } from '../aggregator/listeners.js';
import { MAX_TIMER_MS } from '../api/grammar/duration.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import type { Result } from '../api/result/result.js';
import { resolve } from '../api/settings/settings.js';
import type { Spec } from '../api/spec/spec.js';
import { listIgnoredSettings, LocalRun } from '../local/run.js';
import type { Inspected } from '../manifest/k6-test.js';
import type { Loaded, ManifestOptions } from '../manifest/load.js';
import { formatProgress } from '../report/console.js';
import type { RunView } from '../report/view.js';
import type { TestSource } from '../runner/compiled-test.js';
import { getErrorCode, InputError } from '../runtime/errors.js';
import { protectInput } from '../runtime/files.js';
import { print, printNotice } from '../runtime/print.js';
import { pause, awaitWithin } from '../runtime/waiting.js';
import { plural } from '../text/format.js';
import { LogFile } from '../worker/log-file.js';
import { applySelection } from './manifest.js';
import {
  checkSummaryExport,
  FILE_OUTPUTS,
  NAME_PLACEHOLDER,
  type OutputOptions,
  type Outputs,
} from './outputs.js';
import { readResultFile } from './result-file.js';
import type { Served } from './serve.js';
import { loadLocalSource } from './source.js';
import { onHangUp, onInterrupt, ProgressLine } from './terminal.js';
import type { UrlOptions } from './url-test.js';

const LOG_WAIT_MS = 1000;

/** The options that name a file. */
export const FILE_FLAGS = [...FILE_OUTPUTS, 'baseline'] as const;

export interface RunCommandOptions extends ManifestOptions, OutputOptions, UrlOptions {
  scenario?: string[];
  baseline?: string;
  resultsFormat?: string;
  line?: string;
  statsd?: string;
  ui?: boolean;
  metricsPort?: number;
  listen: string;
  allowLinkLocal?: boolean;
}

/** A test whose inputs have been read. */
export interface PreparedRun {
  loaded: Loaded;
  source: TestSource;
  /** The options, with the test's name in the file names. */
  options: RunCommandOptions;
  baseline: Result | undefined;
  /** Notes to add to the result. */
  notes: string[];
}

/** Reads the baseline. A missing file may be a typo, so it is an error unless `baseline.required` is false. */
function readBaseline(file: string | undefined, { baseline }: Spec): Result | undefined {
  if (file === undefined) return undefined;
  // The path is protected even if the file is missing, so that a failed run cannot become the baseline of its retry.
  protectInput(file);
  if (existsSync(file)) return readResultFile(file, `--baseline ${file}`);
  if (baseline?.required === false) return undefined;
  throw new InputError(
    `--baseline ${file} does not exist: check its name. For a first run, omit the flag or set baseline.required: false`,
  );
}

function openRequestLog({
  results,
  resultsFormat,
}: RunCommandOptions): { format: string; file: LogFile } | undefined {
  if (results === undefined) return undefined;
  const format = resultsFormat ?? (/\.csv$/i.test(results) ? 'csv' : 'jsonl');
  return { format, file: new LogFile(results === '-' ? undefined : results, format) };
}

async function startServing(
  local: LocalRun,
  { ui, metricsPort, listen }: RunCommandOptions,
  progress: ProgressLine,
): Promise<Served | undefined> {
  if (!ui && metricsPort === undefined) return undefined;
  const served = await (await import('./serve.js')).serve(local.aggregation, metricsPort ?? 0, listen);
  if (ui) progress.say(`Live page: ${served.pageUrl}`);
  if (metricsPort !== undefined) progress.say(`Metrics: ${served.metricsUrl}`);
  return served;
}

/** Waits for `local` to finish, while showing progress and handling Ctrl-C. */
async function follow(local: LocalRun, progress: ProgressLine, quiet: boolean): Promise<void> {
  onHangUp(() => {
    local.stop('Stopped because the terminal closed');
  });
  onInterrupt((times) => {
    if (local.aggregation.final) return;
    local.stop('Stopped by a signal');
    if (times > 1) local.hurry();
    else progress.say('Stopping. Press Ctrl-C again to cancel the requests in flight.');
  });
  const ticker = setInterval(() => {
    if (!quiet && local.progress)
      progress.show(formatProgress(local.progress, local.aggregation.result()), local.progress.phase);
  }, 500);
  await local.result().finally(() => {
    clearInterval(ticker);
    progress.clear();
  });
}

/** Keeps the server up after the run, until the user presses Ctrl-C or the readers have the final figures. */
async function linger(served: Served, ui: boolean, progress: ProgressLine): Promise<void> {
  const enough = new AbortController();
  onInterrupt(enough.abort.bind(enough));
  onHangUp(enough.abort.bind(enough));
  if (ui && isatty(0) && isatty(2)) {
    progress.say('The page is still up. Press Ctrl-C to exit.');
    await pause(MAX_TIMER_MS, enough.signal);
  }
  await Promise.all([served.waitForReaders(enough.signal), pause(ui ? 2000 : 0, enough.signal)]);
  await served.close();
}

/** Reads everything that a run needs, and sends nothing. */
export async function prepareRun(complete: Inspected, given: RunCommandOptions): Promise<PreparedRun> {
  const { loaded, notes } = applySelection(complete, given.scenario);
  const { metadata } = loaded.manifest;
  const options = { ...given };
  for (const flag of FILE_FLAGS) options[flag] = given[flag]?.replaceAll(NAME_PLACEHOLDER, metadata.name);
  if (options.results === undefined && options.resultsFormat !== undefined)
    throw new InputError('--results-format needs --results: name a file, or - for standard output');
  checkSummaryExport(loaded.manifest.spec, options);
  const source = await loadLocalSource(loaded, options);
  const baseline = readBaseline(options.baseline, source.spec);
  for (const warning of listIgnoredSettings(source.spec)) printNotice(`warning: ${warning}`);
  return { loaded, source, options, baseline, notes };
}

/** Runs one test, and writes its outputs. */
export async function run(
  { loaded, source, options, baseline, notes }: PreparedRun,
  outputs: Outputs,
): Promise<{ view: RunView; code: number }> {
  const { metadata } = loaded.manifest;
  const { spec } = source;
  const progress = new ProgressLine(process.stderr, resolve(spec).periodMs - 100);
  const statsd = options.statsd ? new Statsd(options.statsd) : undefined;
  const lines = options.line
    ? [
        createLineListener(options.line, (line) => {
          print(outputs.console, `${line}\n`);
        }),
      ]
    : [];
  const log = openRequestLog(options);
  const local = new LocalRun({
    ...source,
    name: metadata.name,
    namespace: metadata.namespace,
    baseline,
    listeners: statsd ? [...lines, statsd.listener] : lines,
    requestLog: log && { format: log.format, write: log.file.write },
  });
  const served = await startServing(local, options, progress);
  await follow(local, progress, lines.length > 0);

  const view = local.aggregation.view();
  if (!view) throw new Error('the run ended without a result');
  view.result.notes.push(...notes);
  if (statsd) view.result.notes.push(...(await flush(statsd, local)));
  // A stalled reader of the request log must not delay the reports.
  const logged = log?.file.finish() ?? Promise.resolve(undefined);
  const logError = await awaitWithin(LOG_WAIT_MS, logged);
  if (logError) view.result.notes.push(`The request log is incomplete: ${logError.message}.`);
  const code = await outputs
    .deliver(view, local.readTimeline(view), { source, setupData: local.setupData })
    .finally(() => local.close());
  if (served) await linger(served, options.ui === true, progress);
  const lastError = await logged;
  // EPIPE is not a failure, because a reader such as `head` may close the pipe on purpose.
  if (!lastError || getErrorCode(lastError) === 'EPIPE') return { view, code };
  printNotice(`error: --results ${options.results ?? ''} could not be written: ${lastError.message}`);
  return { view, code: code === 0 ? EXIT_CODES.Error : code };
}

/** Sends the remaining StatsD packets. Resolves to a note if any packets were dropped. */
async function flush(statsd: Statsd, { aggregation: { accumulator } }: LocalRun): Promise<string[]> {
  if (accumulator) statsd.finish(accumulator);
  for (let waits = 0; !statsd.idle && waits < 100; waits++) await pause(10);
  return statsd.dropped > 0 ? [`${plural(statsd.dropped, 'packet')} could not be sent to statsd.`] : [];
}
