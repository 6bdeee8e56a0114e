import type { HostPolicy } from '../api/grammar/hosts.js';
import type { Inputs } from '../api/spec/inputs.js';
import type { ObserveSpec } from '../api/spec/observe.js';
import { createDialer } from '../engine/templates/dialer.js';
import { compileHeaders } from '../engine/templates/header.js';
import { fill, NO_SCOPE } from '../engine/templates/template.js';
import { fillBaseUrl } from '../engine/templates/url.js';
import { addressOf, type Address } from '../net/address.js';
import { failureOf, type Failure } from '../net/failure.js';
import { HttpClient } from '../net/http-client.js';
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
  private readonly base: Address;
  private readonly client: HttpClient;

  /** `signal` ends the request in flight. Throws an InputError. */
  constructor(
    spec: ObserveSpec['prometheus'],
    { inputs, hosts }: { inputs: Inputs; hosts: HostPolicy },
    readonly signal: AbortSignal,
  ) {
    try {
      this.base = addressOf(fillBaseUrl(spec.url, inputs.env));
    } catch (error) {
      throw new InputError(`${FIELD}.url: ${messageOf(error)}`);
    }
    const headers = compileHeaders(spec.headers ?? {}, inputs.env);
    this.client = new HttpClient({
      dialer: createDialer(spec, inputs, hosts, FIELD),
      headers: Object.fromEntries(headers.map(([name, value]) => [name, fill(value, NO_SCOPE)])),
      timeoutMs: TIMEOUT_MS,
    });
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
    const { base, signal } = this;
    // The endpoint goes between the URL's path and its query.
    const path = base.path.replace(/\/?(?=\?|$)/, `/api/v1/${endpoint}`);
    try {
      return await this.client.postForm({ ...base, path }, new URLSearchParams(form), { signal });
    } catch (error) {
      throw errorOf(signal.aborted ? GIVEN_UP : failureOf(error));
    }
  }
}
