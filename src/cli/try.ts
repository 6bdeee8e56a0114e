import { Worker } from 'node:worker_threads';
import { MAX_TIMER_MS } from '../api/grammar/duration.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import { resolve } from '../api/settings/settings.js';
import { inspectTest } from '../manifest/k6-test.js';
import type { ManifestOptions } from '../manifest/load.js';
import { checkScenarioNames } from '../manifest/selection.js';
import type { TestSource } from '../runner/compiled-test.js';
import { InputError } from '../runtime/errors.js';
import { print, printNotice, trustCodes } from '../runtime/print.js';
import { applySelection, printScriptWarnings, readManifest } from './manifest.js';
import { loadLocalSource } from './source.js';
import { onHangUp, onInterrupt } from './terminal.js';

export interface TrialJob {
  source: TestSource;
  reveal: boolean | undefined;
  hasColors: boolean;
}

/** What the thread sends. Secrets are already masked, and `text` has been through `print`. */
export type TrialMessage =
  | { stream: 'stdout' | 'stderr'; text: string }
  | { code: number }
  | { error: string; isInputError: boolean }
  | { isAlive: true };

/** How long the thread may be unresponsive after a stop, or beyond `workers.startTimeout`. */
const PATIENCE_MS = 5000;

/** Runs a trial in a thread, so that this one can handle signals even while a script is in an endless loop. */
function superviseTrial(job: TrialJob): Promise<number> {
  const { startTimeoutMs } = resolve(job.source.spec);
  const thread = new Worker(new URL('./try-thread.js', import.meta.url), { workerData: job });
  let watchdog: NodeJS.Timeout | undefined;
  let isStopping = false;
  return new Promise<number>((finish, reject) => {
    const giveUp = (): void => {
      const message = 'a script blocks its thread, so there was no teardown: look for a loop that never ends';
      if (!isStopping) reject(new InputError(message));
      else {
        printNotice(`error: ${message}`);
        finish(EXIT_CODES.Aborted);
      }
    };
    const watch = (): void => {
      clearTimeout(watchdog);
      watchdog = setTimeout(giveUp, Math.min(MAX_TIMER_MS, PATIENCE_MS + (isStopping ? 0 : startTimeoutMs)));
    };
    const stop = (): void => {
      isStopping = true;
      thread.postMessage('stop');
      // A thread that is still loading has not run any script.
      if (watchdog) watch();
    };
    onHangUp(stop);
    onInterrupt((times) => {
      if (times > 1) process.exit(EXIT_CODES.Aborted);
      printNotice('Stopping. Press Ctrl-C again to skip the teardown.');
      stop();
    });
    thread.on('message', (message: TrialMessage) => {
      if ('isAlive' in message) watch();
      else if ('text' in message) print(process[message.stream], trustCodes(message.text));
      else if ('code' in message) finish(message.code);
      else reject(message.isInputError ? new InputError(message.error) : new Error(message.error));
    });
    thread.on('error', reject);
    thread.on('exit', (code) => {
      reject(new InputError(`a script called process.exit(${code})`));
    });
  }).finally(() => {
    clearTimeout(watchdog);
    void thread.terminate();
  });
}

export async function tryOnce(
  file: string,
  options: ManifestOptions & { allowLinkLocal?: boolean; reveal?: boolean; scenario?: string[] },
): Promise<number> {
  const complete = printScriptWarnings(await inspectTest(readManifest(file, options)));
  checkScenarioNames(options.scenario ?? [], [complete.manifest.spec]);
  const source = await loadLocalSource(applySelection(complete, options.scenario).loaded, options);
  return superviseTrial({
    source,
    reveal: options.reveal,
    hasColors: process.stdout.isTTY && process.stdout.hasColors(),
  });
}
