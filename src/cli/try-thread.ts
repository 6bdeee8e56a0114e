import { parentPort, workerData } from 'node:worker_threads';
import { EXIT_CODES } from '../api/result/reasons.js';
import { resolve } from '../api/settings/settings.js';
import { listWrittenSteps } from '../api/spec/flows.js';
import type { Spec } from '../api/spec/spec.js';
import type { Tracer } from '../engine/recording/custom-series.js';
import type { RequestSample, TranscriptEntry } from '../engine/recording/sample.js';
import { guardStream } from '../engine/secrets/guard.js';
import { Redactor } from '../engine/secrets/redactor.js';
import { withRunId } from '../engine/templates/scope.js';
import { stringifyValue } from '../engine/templates/template.js';
import { createLocalRunId } from '../local/run-id.js';
import { PrometheusError } from '../observe/error.js';
import { formatSeriesLabels } from '../observe/plot.js';
import type { Paint } from '../report/console.js';
import { formatObserved, formatTime } from '../report/figures.js';
import type { TestSource } from '../runner/compiled-test.js';
import { tryScenarios } from '../runner/try.js';
import { getErrorMessage, InputError } from '../runtime/errors.js';
import { print } from '../runtime/print.js';
import { HookError } from '../scenarios/script/scenario.js';
import { formatBytes, clip, toOneLine, plural } from '../text/format.js';
import { decodeHeaderValue } from '../text/http.js';
import { createPaint } from './terminal.js';
import { StepOutcomes } from './try-outcomes.js';
import type { TrialJob, TrialMessage } from './try.js';

/* This module is the entry point of the thread in which `onrush try` runs a test and describes what happens. */

const MAX_BODY_CHARS = 1000;
const MAX_SERIES_SHOWN = 10;
const HEARTBEAT_MS = 200;

type Mask = (text: string) => string;

/** Formats a message. Each part is redacted before it is truncated or cleaned, so that no partial secret remains. */
function formatMessageLines(
  { direction, summary, headers = {}, body: content }: TranscriptEntry,
  redact: Mask,
  written: Set<string>,
): string[] {
  const body = typeof content === 'string' ? content : `(${formatBytes(content.length)})`;
  const fields = Object.entries(headers).map(
    ([name, value = '']) => `${written.has(name) ? name : redact(name)}: ${redact(decodeHeaderValue(value))}`,
  );
  const shown =
    body.includes('\ufffd') && body.includes('\0')
      ? ['(not text)']
      : clip(redact(body).trimEnd(), MAX_BODY_CHARS).split('\n').slice(0, 20);
  return [redact(summary), ...fields, ...(body === '' ? [] : ['', ...shown])].map((line) =>
    `${direction === 'sent' ? '>' : '<'} ${line.replace(/\p{Cc}/gu, ' ')}`.trimEnd(),
  );
}

/** Formats timings, such as `dns 1.2ms, connect 3ms, firstByte 20ms`. Returns '' if the attempt was not a request. */
function describeParts({ connections = [], firstByteMs, downloadMs }: RequestSample): string {
  const { dns, connect, tls } = connections.findLast((times) => times.dns !== undefined) ?? {};
  return Object.entries({ dns, connect, tls, firstByte: firstByteMs, download: downloadMs })
    .flatMap(([part, ms]) => (ms === undefined ? [] : `${part} ${formatTime(ms)}`))
    .join(', ');
}

/** Returns the lowercase names of the headers that `spec` sets. */
function listHeaderNames(spec: Spec): Set<string> {
  const owners = [
    spec.target,
    { headers: spec.target?.sign },
    ...listWrittenSteps(spec).map(({ value }) => value),
  ];
  return new Set(
    owners.flatMap((owner) => Object.keys(owner?.headers ?? {})).map((name) => name.toLowerCase()),
  );
}

function post(message: TrialMessage): void {
  parentPort?.postMessage(message);
}

/** Masks the secrets in what scripts write to a stream. Returns a writer that bypasses the masking. */
function guardConsole(stream: 'stdout' | 'stderr', redactor: Redactor): Pick<NodeJS.WriteStream, 'write'> {
  const direct = {
    write: (text: string): boolean => {
      post({ stream, text });
      return true;
    },
  };
  guardStream(process[stream], redactor, (text, done) => {
    print(direct, text);
    done();
  });
  return direct;
}

/**
 * Returns lines that show the current result of each `observe` query. Throws an InputError for a problem that would
 * keep a run from starting.
 */
async function tryQueries(source: TestSource, redactor: Redactor, paint: Paint): Promise<string[]> {
  const { spec } = source;
  if (!spec.observe) return [];
  const { Queries } = await import('../observe/queries.js');
  const done = new AbortController();
  const options = { ...source, redactor, staleAfterMs: resolve(spec).staleAfterMs, signal: done.signal };
  try {
    const results = await new Queries(spec.observe, options).trial();
    const lines = results.flatMap(({ name, series }) => {
      if (series.length === 0)
        return `  ${paint('yellow', '–')} ${name}  ${paint('dim', 'is empty for now')}`;
      const labels = formatSeriesLabels(series).map((label) => clip(toOneLine(redactor.redact(label)), 200));
      const values = series.map(({ values }, i) => {
        const value = values.findLast((one) => one !== undefined) ?? NaN;
        return `    ${Number.isFinite(value) ? formatObserved(value) : value}  ${paint('dim', labels[i] ?? '')}`;
      });
      return [
        `  ${paint('green', '✓')} ${name}  ${paint('dim', `${series.length} series`)}`,
        ...values.slice(0, MAX_SERIES_SHOWN).map((line) => line.trimEnd()),
      ];
    });
    return [paint('bold', '\nobserve\n'), ...lines];
  } catch (error) {
    throw error instanceof PrometheusError ? new InputError(error.message) : error;
  } finally {
    done.abort();
  }
}

async function runTrial(job: TrialJob, redactor: Redactor, signal: AbortSignal): Promise<number> {
  const { hasColors } = job;
  const source = { ...job.source, inputs: withRunId(job.source.inputs, createLocalRunId()) };
  const paint = createPaint({ isTTY: hasColors, hasColors: () => hasColors });
  const redact: Mask = (text) => redactor.redact(text);
  const excerpt = (text: string, length = 2 * MAX_BODY_CHARS): string =>
    clip(toOneLine(redact(text)), length);
  const written = listHeaderNames(source.spec);
  // Our own lines are redacted part by part, so that names from the manifest stay readable. Script output is redacted
  // as a whole.
  const stdout = guardConsole('stdout', redactor);
  guardConsole('stderr', redactor);
  const show = (line: string): void => {
    // The empty write flushes any unfinished line that a script has printed.
    print(process.stdout, '');
    print(stdout, `${line}\n`);
  };
  const mark = (failed: boolean): string => (failed ? paint('red', '✗') : paint('green', '✓'));
  let captured: Readonly<Record<string, unknown>> = {};
  let failedChecks = 0;
  let scenario = '';
  const outcomes = new StepOutcomes(source.spec);
  const showOutcomes = (): void => {
    for (const line of outcomes.format(paint)) show(line);
  };
  const tracer: Tracer = {
    onCheck: (name, passed, why) => {
      if (!passed) failedChecks++;
      const reason = why === undefined ? '' : `: ${excerpt(why)}`;
      show(
        `    ${paint(passed ? 'green' : 'red', `${passed ? '✓' : '✗'} check ${toOneLine(name)}${reason}`)}`,
      );
    },
    onRecord: (name, value) => {
      show(`    record ${name} = ${redact(String(value))}`);
    },
    onFlow: (name, durationMs, failed) => {
      show(`\n  ${mark(failed)} flow ${toOneLine(name)}  ${paint('dim', formatTime(durationMs))}`);
    },
    onSet: (step, names, vars) => {
      show(`\n  ${mark(false)} ${toOneLine(step)}`);
      for (const name of names) show(`    vars.${name} = ${excerpt(stringifyValue(vars[name]), 200)}`);
      captured = { ...vars };
    },
    onSkip: (step, why) => {
      outcomes.addSkip(scenario, step, toOneLine(why));
      show(paint('dim', `\n  - ${toOneLine(step)} is skipped: ${toOneLine(why)}`));
    },
  };
  const errors = await tryScenarios(source, redactor, {
    wantsBodies: true,
    tracer,
    signal,
    watchStrays: (count) => process.on('uncaughtException', count).on('unhandledRejection', count),
    onScenario: (name) => {
      show(paint('bold', `\n${toOneLine(name)}`));
      scenario = name;
      captured = {};
    },
    onSample: ({ vars = {} }, step, attempt) => {
      const { failure, latencyMs, bytes } = attempt;
      const figures = `${formatTime(latencyMs)}, ${formatBytes(bytes)}`;
      show(`\n  ${mark(failure !== undefined)} ${toOneLine(step.name)}  ${paint('dim', figures)}`);
      const parts = describeParts(attempt);
      if (parts !== '') show(`    ${paint('dim', parts)}`);
      for (const message of attempt.describe?.().transcribe() ?? [])
        for (const line of formatMessageLines(message, redact, written)) show(`    ${paint('dim', line)}`);
      for (const [name, value] of Object.entries(vars))
        if (value !== undefined && captured[name] !== value)
          show(`    vars.${name} = ${excerpt(stringifyValue(value), 200)}`);
      if (failure) show(`    ${paint('red', `${failure.kind}: ${excerpt(failure.message)}`)}`);
      captured = { ...vars };
      outcomes.addAttempt(
        step.scenario,
        step.name,
        failure && `${failure.kind}: ${excerpt(failure.message, 200)}`,
      );
    },
  }).catch((error: unknown) => {
    if (error instanceof HookError) showOutcomes();
    throw error instanceof HookError ? new InputError(error.message) : error;
  });
  if (!signal.aborted) for (const line of await tryQueries(source, redactor, paint)) show(line);
  showOutcomes();
  if (signal.aborted) return EXIT_CODES.Aborted;
  const faults = [
    ...(errors > 0 ? [plural(errors, 'error')] : []),
    ...(failedChecks > 0 ? [plural(failedChecks, 'failed check')] : []),
  ].join(' and ');
  show(`\n${faults === '' ? paint('green', 'Every scenario passed') : paint('red', faults)}`);
  return faults === '' ? EXIT_CODES.Passed : EXIT_CODES.Failed;
}

const stop = new AbortController();
parentPort?.once('message', stop.abort.bind(stop));
post({ isAlive: true });
setInterval(post, HEARTBEAT_MS, { isAlive: true });
const job = workerData as TrialJob;
const redactor = new Redactor(job.reveal);
const outcome = await runTrial(job, redactor, stop.signal).then(
  (code) => ({ code }),
  (error: unknown) => ({
    error: redactor.redact(getErrorMessage(error)),
    isInputError: error instanceof InputError,
  }),
);
for (const stream of [process.stdout, process.stderr]) print(stream, '');
post(outcome);
