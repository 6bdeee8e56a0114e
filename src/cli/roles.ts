// eslint-disable-next-line no-restricted-syntax -- The kubelet's termination log is written only if it exists.
import { writeFileSync } from 'node:fs';
import { codeOf, InputError, messageOf } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { printNotice } from '../runtime/print.js';
import { WORKER_EXIT_CODES } from '../worker/contract.js';

/** Aborts when the kubelet, or a person, asks the process to go. */
function termination(): AbortSignal {
  const asked = new AbortController();
  for (const name of ['SIGTERM', 'SIGINT'])
    process.on(name, () => {
      asked.abort();
    });
  return asked.signal;
}

async function serve(role: 'controller' | 'aggregator', { port }: { port: number }): Promise<number> {
  const signal = termination();
  const [{ pino }, { parseConfig }] = await Promise.all([
    import('pino'),
    import('../api/installation/config.js'),
  ]);
  const log = pino({
    base: { role },
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  });
  // The command prints no stack, and nobody can run a pod's crash again to see one.
  const logFault = (error: unknown): void => {
    if (!(error instanceof InputError) && !codeOf(error)) log.error({ err: error }, 'crashed');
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

/** The same lines as the other roles write, without a logger's start-up. Standard output is the request log's. */
function workerLog(): Log {
  const at =
    (level: string) =>
    (fields: object, msg: string): void => {
      printNotice(JSON.stringify({ level, time: new Date().toISOString(), role: 'worker', ...fields, msg }));
    };
  return { info: at('info'), warn: at('warn'), error: at('error') };
}

export async function worker(): Promise<number> {
  const signal = termination();
  const log = workerLog();
  const { runWorkerPod } = await import('../worker/pod.js');
  const { how, message } = await runWorkerPod(log, signal).catch((error: unknown) => ({
    how: signal.aborted ? ('left' as const) : ('crashed' as const),
    message: messageOf(error),
  }));
  log[how === 'crashed' || how === 'failed' ? 'error' : 'info']({ how }, message);
  try {
    // The kubelet shows this as the container's termination message.
    writeFileSync('/dev/termination-log', message, { flag: 'r+' });
  } catch {
    // Outside a pod there is no such file.
  }
  return WORKER_EXIT_CODES[how];
}
