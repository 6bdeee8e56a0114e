import type { HostPolicy } from '../api/grammar/hosts.js';
import type { Inputs } from '../api/spec/inputs.js';
import type { ObserveSpec } from '../api/spec/observe.js';
import { createDialer } from '../engine/templates/dialer.js';
import { NO_SCOPE } from '../engine/templates/template.js';
import { fillBaseUrl } from '../engine/templates/url.js';
import { addressOf } from '../net/address.js';
import { failureOf, type Failure } from '../net/failure.js';
import { createNetwork } from '../protocols/http/session/network.js';
import { Session } from '../protocols/http/session/session.js';
import { Target } from '../protocols/http/session/target.js';
import { InputError, messageOf } from '../runtime/errors.js';
import { pause } from '../runtime/waiting.js';
import { PrometheusError } from './error.js';
import { endOf, type Grid } from './grid.js';
import { readMatrix, readTime, type ApiResponse, type Matrix } from './matrix.js';

const FIELD = 'spec.observe.prometheus';
const TIMEOUT_MS = 30_000;
const RETRY_MS = 1000;
const CLOCK_SAMPLES = 3;
const GIVEN_UP: Failure = { kind: 'timeout', message: 'the time for asking ran out' };

/** What to add to a time to get Prometheus's, and by how much that may be wrong. */
export interface ClockOffset {
  offsetMs: number;
  errorMs: number;
  /** For how long the server hides new data. */
  lagMs: number;
}

function errorOf({ kind, message }: Failure): PrometheusError {
  if (kind === 'blocked') return new PrometheusError('NotAllowed', message);
  if (kind === 'body')
    return new PrometheusError('InvalidInput', `${message}: ask for fewer series, with sum() or max()`);
  return new PrometheusError(
    'PrometheusUnavailable',
    `Prometheus did not respond (${kind}): ${message.replaceAll('target.tls', 'observe.prometheus.tls')}`,
  );
}

/**
 * A client of Prometheus's query API. It connects as users do, and so only to the allowed hosts. Nothing that it
 * sends is counted. Each question rejects with a PrometheusError, whose message is not redacted yet.
 */
export class Prometheus {
  /** Until this `performance.now()`, a question that gets no answer is asked again. */
  patientUntil = 0;
  /** VictoriaMetrics caches by query and step, so `@ start()` could get the values of another run. */
  private bypassesCache = false;

  private constructor(
    private readonly target: Target,
    private readonly session: Session,
    readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => {
      session.abort(GIVEN_UP);
      session.close();
    });
  }

  /** `signal` ends what is under way, and closes the connection. Throws an InputError. */
  static async create(
    spec: ObserveSpec['prometheus'],
    { inputs, hosts }: { inputs: Inputs; hosts: HostPolicy },
    signal: AbortSignal,
  ): Promise<Prometheus> {
    try {
      addressOf(fillBaseUrl(spec.url, inputs.env));
    } catch (error) {
      throw new InputError(`${FIELD}.url: ${messageOf(error)}`);
    }
    const network = await createNetwork(spec, createDialer(spec, inputs, hosts, FIELD));
    return new Prometheus(new Target(spec, inputs.env), new Session(network), signal);
  }

  /** How Prometheus's clock stands to `clock`, by the quickest of a few askings. */
  async offsetFrom(clock: () => number): Promise<ClockOffset> {
    let best = { offsetMs: NaN, errorMs: Infinity, lagMs: 0 };
    for (let i = 0; i < CLOCK_SAMPLES; i++) {
      const sample = await this.patiently(async () => {
        const askedAt = clock();
        const { nowMs, lagMs } = readTime(await this.post('query', { query: 'time()' }));
        const halfTripMs = (clock() - askedAt) / 2;
        return { offsetMs: Math.round(nowMs - askedAt - halfTripMs), errorMs: halfTripMs, lagMs };
      });
      if (sample.errorMs < best.errorMs) best = sample;
    }
    this.bypassesCache = best.lagMs > 0;
    return best;
  }

  range(query: string, grid: Grid, maxSeries = Infinity): Promise<Matrix> {
    const [start, end] = [grid.fromMs / 1000, endOf(grid) / 1000];
    const form = {
      query,
      start: start.toFixed(3),
      end: end.toFixed(3),
      step: `${grid.stepMs}ms`,
      ...(this.bypassesCache && { nocache: '1' }),
    };
    return this.patiently(async () => readMatrix(await this.post('query_range', form), grid, maxSeries));
  }

  private async patiently<T>(ask: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await ask();
      } catch (error) {
        const mayPass = error instanceof PrometheusError && error.reason === 'PrometheusUnavailable';
        if (!mayPass || performance.now() >= this.patientUntil || !(await pause(RETRY_MS, this.signal)))
          throw error;
      }
    }
  }

  private async post(endpoint: string, form: Record<string, string>): Promise<ApiResponse> {
    if (this.signal.aborted) throw errorOf(GIVEN_UP);
    const address = this.target.addressOf(`/api/v1/${endpoint}`);
    const headers = {
      ...this.target.headersFor(address.origin, NO_SCOPE),
      'content-type': 'application/x-www-form-urlencoded',
    };
    const body = Buffer.from(new URLSearchParams(form).toString());
    const exchange = await this.session.send(
      { ...address, method: 'POST', headers, body },
      { timeoutMs: TIMEOUT_MS, keepBody: true },
    );
    if (exchange.failure) throw errorOf(exchange.failure);
    try {
      return { status: exchange.status, text: exchange.text() };
    } catch (error) {
      throw errorOf(failureOf(error));
    }
  }
}
