import { isBuiltInMetric } from '../../api/k6/metrics.js';
import { LIMITS } from '../../api/limits.js';
import type { K6MetricType } from '../../api/result/k6.js';
import { clip } from '../../text/format.js';
import { requireActivity, requireInit } from '../vu/activity.js';
import { scriptConsole } from '../vu/console.js';
import { getCurrentVu } from '../vu/vu.js';

const METRIC_NAME = /^[^{}\p{Cc}]{1,128}$/u;

/** The metrics that were given an invalid value. Each is warned about once in a thread. */
const createWarned = (): Set<string> => new Set();

/** Returns the number that `value` stands for, or NaN. */
function toSample(value: unknown): number {
  const isNumeric =
    typeof value === 'string' ? value.trim() !== '' : value !== null && typeof value !== 'symbol';
  return isNumeric ? Number(value) : NaN;
}

/** A script's handle on a metric. The samples go to the worker's `Metric` of the same name. */
class ScriptMetric {
  readonly name: string;

  constructor(type: K6MetricType, name: unknown, isTime: unknown) {
    const vu = requireInit('The constructor of a metric');
    if (typeof name !== 'string' || !METRIC_NAME.test(name))
      throw new TypeError('the name of a metric must be a string of 1 to 128 characters, without "{" or "}"');
    const declared = vu.script.metrics.get(name);
    if (declared && declared.type !== type)
      throw new TypeError(`the metric "${name}" is already a ${declared.type}: choose another name`);
    if (vu.host && !vu.host.metrics.find(name))
      throw new Error(
        `the metric "${name}" was not created when the options were read. Every VU must create the same metrics, so use a tag for what varies`,
      );
    if (!declared) vu.script.metrics.set(name, { name, type, isTime: isTime === true });
    this.name = name;
  }

  /** Adds a sample, and returns whether it was valid. */
  add(value: unknown, tags?: Record<string, unknown>): boolean {
    const activity = requireActivity(`add of the metric "${this.name}"`);
    const { metrics, spec, shared } = activity.host;
    const metric = metrics.find(this.name);
    const sample = toSample(value);
    if (
      !metric ||
      !(Math.abs(sample) <= LIMITS.k6MetricValue) ||
      (sample < 0 && metric.definition.key.unit)
    ) {
      this.reject(value, spec.k6Test.options.throw);
      return false;
    }
    const { type } = metric.definition;
    const context = activity.describeSample(tags);
    if (type === 'gauge') metric.set(sample, context);
    else metric.add(type === 'rate' ? Number(sample !== 0) : sample, context);
    shared.tracer?.onRecord(this.name, sample);
    return true;
  }

  private reject(value: unknown, mustThrow: boolean): void {
    const range = isBuiltInMetric(this.name) ? 'a positive number' : 'a number or a boolean';
    const message = `"${clip(String(value), 50)}" is not a valid value for the metric "${this.name}": add ${range}`;
    if (mustThrow) throw new TypeError(message);
    const warned = getCurrentVu().script.getState(createWarned);
    if (!warned.has(this.name)) scriptConsole.warn(message);
    warned.add(this.name);
  }
}

type MetricClass = new (name: unknown, isTime?: unknown) => ScriptMetric;

/** Creates the class of one type of metric. Scripts also call it without `new`. */
function createClass(type: K6MetricType): MetricClass {
  class Metric extends ScriptMetric {
    constructor(name: unknown, isTime?: unknown) {
      super(type, name, isTime);
    }
  }
  return new Proxy(Metric, { apply: (_class, _self, [name, isTime]) => new Metric(name, isTime) });
}

export const Counter = createClass('counter');
export const Gauge = createClass('gauge');
export const Rate = createClass('rate');
export const Trend = createClass('trend');
