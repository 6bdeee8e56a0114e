import { resolve } from '../api/settings/settings.js';
import type { Redactor } from '../engine/secrets/redactor.js';
import { PrometheusError } from '../observe/error.js';
import { labelsOf } from '../observe/plot.js';
import type { Paint } from '../report/console.js';
import { formatObserved } from '../report/explaining.js';
import type { Source } from '../runner/compiled-test.js';
import { InputError } from '../runtime/errors.js';
import { clip, oneLine } from '../text/format.js';

const MAX_SERIES_SHOWN = 10;

/** Lines that show what each query of `observe` gives now. Throws an InputError where a run would not start. */
export async function tryQueries(source: Source, redactor: Redactor, paint: Paint): Promise<string[]> {
  const { spec } = source;
  if (!spec.observe) return [];
  const { Queries } = await import('../observe/queries.js');
  const done = new AbortController();
  const options = { ...source, redactor, staleAfterMs: resolve(spec).staleAfterMs, signal: done.signal };
  try {
    const answers = await new Queries(spec.observe, options).trial();
    const lines = answers.flatMap(({ name, series }) => {
      if (series.length === 0)
        return `  ${paint('yellow', '–')} ${name}  ${paint('dim', 'is empty for now')}`;
      const labels = labelsOf(series).map((label) => clip(oneLine(redactor.redact(label)), 200));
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
