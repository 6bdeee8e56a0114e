import type { ErrorSample } from '../api/result/result.js';

const SAMPLES_PER_KIND = 3;
const MAX_SAMPLES = 50;

/**
 * Returns `kept`, with `sample` added if it shows something new. A sample with a trace ID replaces a sample without
 * one.
 */
export function withSample(kept: ErrorSample[], sample: ErrorSample): ErrorSample[] {
  const alike = kept.filter(({ kind, step }) => kind === sample.kind && step === sample.step);
  const same = alike.find(({ message, body }) => message === sample.message && body === sample.body);
  if (!same && alike.length < SAMPLES_PER_KIND && kept.length < MAX_SAMPLES) return [...kept, sample];
  const untraced = (same ? [same] : alike).find(({ traceId }) => traceId === undefined);
  return untraced && sample.traceId !== undefined ? kept.with(kept.indexOf(untraced), sample) : kept;
}
