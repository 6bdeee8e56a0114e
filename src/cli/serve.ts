import { randomBytes } from 'node:crypto';
import type { Aggregation } from '../aggregator/aggregation.js';
import { createResultsServer } from '../aggregator/server.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { pause } from '../runtime/waiting.js';

export interface Served {
  pageUrl: string;
  metricsUrl: string;
  /** Resolves once the scraper, if there is one, has read the final metrics or is overdue. */
  lastScrape: (signal: AbortSignal) => Promise<void>;
}

/** The longest wait for a final scrape. By default, Prometheus scrapes once a minute. */
const MAX_LINGER_MS = 65_000;

/** Serves the live page and the metrics of a local run, as the aggregator does on a cluster. */
export async function serve(aggregation: Aggregation, port: number, host: string): Promise<Served> {
  const token = randomBytes(12).toString('base64url');
  const server = createResultsServer({
    runs: () => [aggregation],
    store: () => undefined,
    token: () => token,
  });
  const scrapes: number[] = [];
  server.addHook('onResponse', ({ url }, _reply, done) => {
    if (url === '/metrics' && scrapes.push(performance.now()) > 2) scrapes.shift();
    done();
  });
  const address = await server.listen({ port, host }).catch((error: unknown) => {
    throw new InputError(
      `cannot serve on ${host}, port ${port}: ${getErrorMessage(error)}. Choose another with --metrics-port`,
    );
  });
  return {
    pageUrl: `${address}/#token=${token}`,
    metricsUrl: `${address}/metrics`,
    lastScrape: async (signal) => {
      const endedAt = performance.now();
      const [earlier, later] = scrapes;
      // After a single scrape, the interval is unknown, and there may be no second scrape.
      const patienceMs =
        earlier === undefined
          ? 0
          : later === undefined
            ? 15_000
            : Math.min(MAX_LINGER_MS, 2 * (later - earlier) + 500);
      const waiting = (): boolean =>
        (scrapes.at(-1) ?? 0) < endedAt && performance.now() - endedAt < patienceMs;
      while (waiting()) if (!(await pause(50, signal))) return;
    },
  };
}
