// eslint-disable-next-line no-restricted-syntax -- The kubelet's termination log is written only if it exists.
import { writeFileSync } from 'node:fs';
import { getErrorCode, InputError, getErrorMessage } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { printNotice } from '../runtime/print.js';
import { WORKER_EXIT_CODES } from '../worker/contract.js';

/** Returns a signal that aborts on SIGTERM or SIGINT. */
function createTerminationSignal(): AbortSignal {
  const asked = new AbortController();
  for (const name of ['SIGTERM', 'SIGINT'])
    process.on(name, () => {
      asked.abort();
    });
  return asked.signal;
}

async function serve(role: 'controller' | 'aggregator', { port }: { port: number }): Promise<number> {
  const signal = createTerminationSignal();
  const [{ pino }, { parseConfig }] = await Promise.all([
    import('pino'),
    import('../api/installation/config.js'),
  ]);
  const log = pino({
    base: { role },
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  });
  // The command prints no stack trace, and a crash in a pod cannot be rerun to get one, so the stack is logged.
  const logFault = (error: unknown): void => {
    if (!(error instanceof InputError) && !getErrorCode(error)) log.error({ err: error }, 'crashed');
  };
  process.on('uncaughtExceptionMonitor', logFault);
  const config = parseConfig(process.env.ONRUSH_CONFIG);
  const run =
    role === 'controller'
      ? (await import('../controller/main.js')).runController
      : (await import('../aggregator/main.js')).runAggregator;
  await run(config, port, log, signal).catch((error: unknown) => {
    if (signal.aborted) return;
    logFault(error);
    throw error;
  });
  return 0;
}

export const controller = serve.bind(undefined, 'controller');
export const aggregator = serve.bind(undefined, 'aggregator');

/**
 * Returns a logger that writes the same format as the other roles, without the startup cost of a logging library. It
 * writes to standard error, because standard output is reserved for the request log.
 */
function createWorkerLog(): Log {
  const at =
    (level: string) =>
    (fields: object, msg: string): void => {
      printNotice(JSON.stringify({ level, time: new Date().toISOString(), role: 'worker', ...fields, msg }));
    };
  return { info: at('info'), warn: at('warn'), error: at('error') };
}

export async function worker(): Promise<number> {
  const signal = createTerminationSignal();
  const log = createWorkerLog();
  const { runWorkerPod } = await import('../worker/pod.js');
  const { how, message } = await runWorkerPod(log, signal).catch((error: unknown) => ({
    how: signal.aborted ? ('left' as const) : ('crashed' as const),
    message: getErrorMessage(error),
  }));
  log[how === 'crashed' || how === 'failed' ? 'error' : 'info']({ how }, message);
  try {
    // The kubelet shows this as the container's termination message.
    writeFileSync('/dev/termination-log', message, { flag: 'r+' });
  } catch {
    // The file does not exist outside a pod.
  }
  return WORKER_EXIT_CODES[how];
}
