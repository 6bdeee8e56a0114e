import { InputError, type Problem } from '../../runtime/errors.js';
import type { CheckAt } from '../fields/protocol.js';
import { findNextScheduledTime } from '../grammar/cron.js';
import { parseLogFormat } from '../grammar/log-format.js';
import { listScenarioSteps, listWrittenSteps } from '../spec/flows.js';
import { protocols } from '../spec/protocols.js';
import type { Spec } from '../spec/spec.js';
import { needsInspection } from '../spec/walk.js';
import { checkFlows } from './flows.js';
import { checkThresholds } from './judging.js';
import { checkLiteralText } from './literal-text.js';
import { checkObserve } from './observe.js';
import { checkRequests } from './requests.js';
import { checkRunHooks } from './run-hooks.js';
import { checkSizes, checkSpecSize } from './sizes.js';

/** Each problem may cost a search for a similar name, and the controller checks every tenant's specs in one thread. */
const MAX_PROBLEMS = 30;

/**
 * Runs the checks that CEL rules cannot express, because they need a parser or the entire spec. On a cluster, the
 * controller runs them, and a problem ends the run as Error before any pod is created.
 */
export function checkSpec(spec: Spec): Problem[] {
  const { problems, parsed, at } = createChecker();
  checkFlows(spec, at);
  checkRunHooks(spec, at);
  checkRequests(spec, at);
  checkProtocols(spec, at);
  checkObserve(spec, at);
  checkSpecSize(spec, at);
  if (!needsInspection(spec)) {
    checkThresholds(spec, at);
    checkSizes(spec, at);
  }
  if (problems.length === 0) checkLiteralText(spec, new Set(parsed), at);
  at(['schedule'], () => spec.schedule && findNextScheduledTime(spec.schedule, 0));
  at(['requestLog', 'format'], () => parseLogFormat(spec.requestLog?.format ?? 'jsonl'));
  return problems;
}

/** Runs the checks that `checkSpec` must skip for a k6 script until its load and its metrics are known. */
export function checkPlan(spec: Spec): Problem[] {
  const { problems, at } = createChecker();
  checkThresholds(spec, at);
  checkSizes(spec, at);
  return problems;
}

function createChecker(): { problems: Problem[]; parsed: Set<string>; at: CheckAt } {
  const problems: Problem[] = [];
  // Each field that can contain a placeholder is checked at its own path. All other strings are used literally.
  const parsed = new Set<string>();
  const at: CheckAt = (path, check) => {
    parsed.add(path.join('.'));
    if (problems.length >= MAX_PROBLEMS) return;
    try {
      check();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push({ path, message: error.message });
    }
  };
  return { problems, parsed, at };
}

function checkProtocols(spec: Spec, at: CheckAt): void {
  const test = {
    target: spec.target ?? {},
    steps: listWrittenSteps(spec),
    scenarios: spec.scenarios?.map((one) => ({
      steps: listScenarioSteps(spec, one),
      isScript: one.script !== undefined,
    })),
  };
  for (const { check } of protocols) check(test, at);
}
