import { z } from 'zod';
import { formatProblem, refuse } from '../../runtime/errors.js';
import { clip, formatCount } from '../../text/format.js';
import { LIMITS } from '../limits.js';
import { k6MetricType } from '../result/k6.js';

const declaredMetric = z.object({
  name: z.string().min(1).max(128),
  type: k6MetricType,
  isTime: z.boolean(),
});

export const inspectionSchema = z.object({
  /** The script's `options`, after a round trip through JSON. */
  options: z.unknown().optional(),
  /** The keys of `options.thresholds` that had a secret masked, each with the key as the script wrote it. */
  writtenKeys: z.array(z.tuple([z.string(), z.string()])).optional(),
  /** The names of the exported functions, including `default`. */
  exports: z.array(z.string()),
  metrics: z
    .array(declaredMetric)
    .max(LIMITS.k6Metrics, `a script may create up to ${LIMITS.k6Metrics} metrics: use tags instead`),
  /** The names of the files that `open` read. */
  files: z.array(z.string()).optional(),
});

export type DeclaredMetric = z.output<typeof declaredMetric>;

/** What running a script's init code revealed. */
export type Inspection = z.output<typeof inspectionSchema>;

/** Validates an inspection, which comes from a process that ran the user's code. Throws an InputError if it is invalid. */
export function parseInspection(input: unknown): Inspection {
  const { data, error } = inspectionSchema.safeParse(input);
  if (error) {
    const [{ path, message } = { path: [], message: '' }] = error.issues;
    refuse(`Could not read the script: ${clip(formatProblem({ path: path.map(String), message }), 300)}`);
  }
  if (measureJson(data) > LIMITS.k6OptionsBytes)
    refuse(
      `The script's options are over the limit of ${formatCount(LIMITS.k6OptionsBytes)} bytes: move data out of them`,
    );
  return data;
}

function measureJson(value: unknown): number {
  try {
    return Buffer.byteLength(JSON.stringify(value));
  } catch {
    // The value is nested too deeply to serialize.
    return Infinity;
  }
}
