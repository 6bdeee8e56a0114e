// Converts each of k6's executors to a load.
import { z } from 'zod';
import { refuse, type FieldPath } from '../../runtime/errors.js';
import { formatCount } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import { formatDuration } from '../grammar/duration.js';
import { LIMITS } from '../limits.js';
import type { K6Scenario } from '../spec/k6-test.js';
import type { LoadSpec } from '../spec/load.js';
import type { Findings } from './findings.js';
import {
  amount,
  dictionary,
  duration,
  fields,
  integer,
  list,
  positiveDuration,
  text,
  textMap,
} from './values.js';

const DEFAULT_MAX_DURATION_MS = 10 * 60_000;
const DEFAULT_GRACE_MS = 30_000;
/** k6 keeps an idle VU, and so its variables and connections, until the scenario ends. */
const NEVER_IDLE = '8760h';

export interface LoadedScenario extends K6Scenario {
  /** Absent if the scenario runs `spec.load`. */
  load?: LoadSpec;
}

const COMMON = {
  executor: text,
  startTime: duration.default(0),
  gracefulStop: duration.optional(),
  exec: text.default('default'),
  env: textMap.default({}),
  tags: textMap.default({}),
  options: fields({
    browser: z.never('is not supported, because Onrush has no browser').optional(),
  }).optional(),
};

const vus = integer(1).default(1);
const fixedWork = {
  vus,
  iterations: integer(1, LIMITS.iterations).default(1),
  maxDuration: positiveDuration.default(DEFAULT_MAX_DURATION_MS),
};
const arrivalPool = {
  timeUnit: positiveDuration.default(1000),
  preAllocatedVUs: integer(0),
  maxVUs: integer(0).optional(),
};

interface Stage {
  duration: number;
  target: number;
}

/** Converts stages to phases. A stage of no duration has no phase, and only sets where the next one starts. */
function toPhases(
  start: number,
  stages: Stage[],
  scale = 1,
): { duration: string; from: number; to: number }[] {
  const phases = stages.flatMap(({ duration: ms, target }, i) => {
    const from = stages[i - 1]?.target ?? start;
    return ms < 1 ? [] : { duration: formatDuration(ms), from: from * scale, to: target * scale };
  });
  if (phases.every(({ from, to }) => from + to === 0))
    refuse('runs nothing: give it a duration, and a target or a rate above zero');
  return phases;
}

function toRateLoad(
  start: number,
  stages: Stage[],
  pool: z.output<z.ZodObject<typeof arrivalPool>>,
): LoadSpec {
  const { timeUnit, preAllocatedVUs: minUsers, maxVUs: maxUsers = minUsers } = pool;
  if (maxUsers < minUsers) refuse('maxVUs is less than preAllocatedVUs: raise maxVUs');
  if (maxUsers === 0) refuse('has no VUs: set preAllocatedVUs to at least 1');
  const phases = toPhases(start, stages, 1000 / timeUnit);
  if (phases.some(({ from, to }) => Math.max(from, to) > LIMITS.perSecond))
    refuse(`the rate is over the limit of ${formatCount(LIMITS.perSecond)} per second: lower it`);
  return { rate: { phases, minUsers, maxUsers, idleTimeout: NEVER_IDLE } };
}

type Executor = (
  written: Record<string, unknown>,
  path: FieldPath,
  findings: Findings,
) => Converted | undefined;
type Converted = Omit<Required<LoadedScenario>, 'name'>;

function defineExecutor<Shape extends z.ZodRawShape>(
  shape: Shape,
  toLoad: (options: z.output<z.ZodObject<Shape>>) => LoadSpec,
): Executor {
  type Options = z.output<z.ZodObject<Shape>> & z.output<z.ZodObject<typeof COMMON>>;
  const schema = fields({ ...shape, ...COMMON }) as z.ZodType<Options>;
  return (written, path, findings) => {
    const options = findings.read(schema, written, path);
    const load = options && findings.attempt(path, () => toLoad(options));
    if (!load) return undefined;
    const { executor, exec, env, tags, startTime, gracefulStop } = options;
    const timing = {
      startAfter: formatDuration(startTime),
      gracefulStop: gracefulStop === undefined ? undefined : formatDuration(gracefulStop),
    };
    return { executor, exec, env, tags, load: { ...load, ...timing } };
  };
}

const EXECUTORS = new Map([
  [
    'shared-iterations',
    defineExecutor(fixedWork, ({ vus: count, iterations, maxDuration }) => ({
      users: { count: Math.min(count, iterations) },
      iterations,
      maxDuration: formatDuration(maxDuration),
    })),
  ],
  [
    'per-vu-iterations',
    defineExecutor(fixedWork, ({ vus: count, iterations, maxDuration }) => {
      if (count * iterations > LIMITS.iterations)
        refuse(`has over ${formatCount(LIMITS.iterations)} iterations in total: lower iterations`);
      return {
        users: { count },
        iterations: count * iterations,
        iterationsPerUser: iterations,
        maxDuration: formatDuration(maxDuration),
      };
    }),
  ],
  [
    'constant-vus',
    defineExecutor({ vus, duration: positiveDuration }, (options) => ({
      users: { count: options.vus, holdFor: formatDuration(options.duration) },
    })),
  ],
  [
    'ramping-vus',
    defineExecutor(
      {
        startVUs: integer(0).default(1),
        stages: list(fields({ duration, target: integer(0) }), LIMITS.phases),
        gracefulRampDown: duration.default(DEFAULT_GRACE_MS),
      },
      ({ startVUs, stages, gracefulRampDown }) => ({
        users: { phases: toPhases(startVUs, stages) },
        gracefulRampDown: formatDuration(gracefulRampDown),
      }),
    ),
  ],
  [
    'constant-arrival-rate',
    defineExecutor({ rate: amount, duration: positiveDuration, ...arrivalPool }, (options) =>
      toRateLoad(options.rate, [{ duration: options.duration, target: options.rate }], options),
    ),
  ],
  [
    'ramping-arrival-rate',
    defineExecutor(
      {
        startRate: amount.default(0),
        stages: list(fields({ duration, target: amount }), LIMITS.phases),
        ...arrivalPool,
      },
      (options) => toRateLoad(options.startRate, options.stages, options),
    ),
  ],
]);

/** Reads one entry of `options.scenarios`. Returns undefined if it is invalid. */
export function readScenario(
  name: string,
  written: unknown,
  path: FieldPath,
  findings: Findings,
): LoadedScenario | undefined {
  const options = findings.read(dictionary(z.unknown()), written, path);
  if (!options) return undefined;
  const { executor } = options;
  const convert = typeof executor === 'string' ? EXECUTORS.get(executor) : undefined;
  if (!convert) {
    const names = [...EXECUTORS.keys()];
    const problem =
      typeof executor === 'string'
        ? `"${executor}" is not supported.${didYouMean(executor, names)}`
        : 'is missing.';
    findings.refuse([...path, 'executor'], `${problem} Use one of ${names.join(', ')}`);
  }
  const converted = convert?.(options, path, findings);
  return converted && { name, ...converted };
}
