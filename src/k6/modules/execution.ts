import { clip } from '../../text/format.js';
import { Activity, requireActivity } from '../vu/activity.js';
import type { Host } from '../vu/host.js';
import { countActiveVus, countInitialVus, findWorkload, getPlanTime } from '../vu/plan.js';
import { createView } from '../vu/view.js';
import { getCurrentVu, type Vu } from '../vu/vu.js';
import { canSuspend, resumable, type Steps } from '../waiting/calls.js';
import { getTestOptions } from './test-options.js';
import { toText } from './values.js';

/* A script sees the fleet as one instance of k6, so the numbers "in the instance" are those in the test. */

const MAX_MESSAGE_CHARS = 1000;

function getActivity(): Activity {
  return requireActivity('k6/execution');
}

function getIteration(): Activity {
  const activity = getActivity();
  if (activity.hook) throw new Error(`execution.scenario is not available in ${activity.hook}`);
  return activity;
}

/** Returns the Unix time at which the load started. It is computed once, so that it does not waver. */
function findLoadStart({ run }: Host): number {
  return Math.round(Date.now() - (run?.progress.runTime() ?? 0));
}

export const scenario = {
  get name(): string {
    return getIteration().scenario;
  },
  get executor(): string | undefined {
    const { host, scenario: own } = getIteration();
    return host.spec.k6Test.scenarios.find(({ name }) => name === own)?.executor;
  },
  get startTime(): number {
    const { host, scenario: own } = getIteration();
    return host.getState(findLoadStart) + (host.run ? findWorkload(host, own).startMs : 0);
  },
  get progress(): number {
    const { host, scenario: own, user } = getIteration();
    const { pacing, startMs, lengthMs } = findWorkload(host, own);
    const quota = pacing.kind === 'closed' ? pacing.quota : undefined;
    const done = quota ? user.iterationInLoad / quota : (getPlanTime(host) - startMs) / lengthMs;
    return Math.min(1, Math.max(0, done));
  },
  get iterationInInstance(): number {
    return getIteration().user.iterationInLoad;
  },
  get iterationInTest(): number {
    return getIteration().user.iterationInLoad;
  },
};

export const instance = {
  get iterationsInterrupted(): number {
    return getActivity().host.iterations.interrupted;
  },
  get iterationsCompleted(): number {
    return getActivity().host.iterations.completed;
  },
  get vusActive(): number {
    return countActiveVus(getActivity().host);
  },
  get vusInitialized(): number {
    const { host } = getActivity();
    const initial = host.settings.workloads.reduce((sum, one) => sum + countInitialVus(host, one), 0);
    return Math.max(initial, countActiveVus(host));
  },
  get currentTestRunDuration(): number {
    return getPlanTime(getActivity().host);
  },
};

/** Describes a call of `test.abort` or `test.fail`, with its place in the script. */
function describeCall({ script }: Vu, name: string, message: unknown): string {
  const detail = message === undefined ? '' : `: ${toText(message)}`;
  return clip(
    script.environment.redact(script.explain(new Error(`${name} was called${detail}`))),
    MAX_MESSAGE_CHARS,
  );
}

export const test = {
  abort: resumable(function* (message?: unknown): Steps<never> {
    const vu = getCurrentVu();
    const { loop } = vu;
    const description = describeCall(vu, 'test.abort', message);
    if (loop instanceof Activity) loop.host.raise({ reason: 'ScriptAborted', message: description });
    else loop.fail(description);
    const never = loop.stop();
    if (canSuspend()) yield never;
    throw new Error(description);
  }),
  fail(message?: unknown): void {
    const { vu, host } = getActivity();
    host.raise({ reason: 'ScriptFailed', message: describeCall(vu, 'test.fail', message) });
  },
  get options(): object {
    return getTestOptions(getActivity());
  },
};

function toTagValue(name: string, value: unknown): string {
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean')
    return String(value);
  throw new TypeError(`the tag "${name}" must be a string, a number or a boolean`);
}

const tags = createView(
  () => getActivity().vu.tags,
  (changed) => (getActivity().vu.tags = changed),
  toTagValue,
);

const createMetadata = (): object => ({});

export const vu = {
  get iterationInInstance(): number {
    return getActivity().vu.iteration;
  },
  get iterationInScenario(): number {
    return getActivity().vu.iteration;
  },
  get idInInstance(): number {
    return getCurrentVu().id;
  },
  get idInTest(): number {
    return getCurrentVu().id;
  },
  get tags(): typeof tags {
    return tags;
  },
  metrics: {
    get tags(): typeof tags {
      return tags;
    },
    /** In k6, metadata goes only to the outputs of single samples, which Onrush does not have. */
    get metadata(): object {
      return getCurrentVu().getState(createMetadata);
    },
  },
};
