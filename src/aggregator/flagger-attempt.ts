import type { Verdict } from '../api/result/reasons.js';

/*
 * An attempt is one analysis of one revision by Flagger, and has one run. Flagger's payload names the
 * revision but not the attempt, and a revision that is reverted and applied again has the same checksum.
 * The Canary and its workload tell most attempts apart. The order of the hooks reveals others, such as a reverted
 * ConfigMap: in each interval Flagger calls `failed`; then `start`, for as long as the analysis has not advanced;
 * and `passed`, once it could promote.
 */

export const HOOKS = ['start', 'passed', 'failed', 'end'] as const;

export type Hook = (typeof HOOKS)[number];

/**
 * started   `start` was called last
 * polled    `failed` has been called once since, so another `start` is a repeat
 * advanced  the analysis is past its `start`, so another `start` is another attempt's
 * waiting   the Canary waits for promotion; it repeats `start` if it has a single iteration
 * refused   `failed` has said yes, so another `failed` or `start` is another attempt's
 * ended     nothing more is answered from its run
 */
export const STAGES = ['started', 'polled', 'advanced', 'waiting', 'refused', 'ended'] as const;

export type Stage = (typeof STAGES)[number];

export interface Call {
  hook: Hook;
  /** Whether the Canary's phase is WaitingPromotion, which only `failed` is told. */
  waiting: boolean;
}

export interface Decision {
  yes: boolean;
  stage: Stage;
  /** Whether a new attempt begins, with a new run. */
  begin?: true;
}

function onFailed(stage: Stage, waiting: boolean, verdict: Verdict | undefined): Decision {
  // Within one attempt, a Canary never goes from waiting back to progressing.
  const isOver = stage === 'ended' || stage === 'refused' || (stage === 'waiting' && !waiting);
  if (isOver) return { yes: false, stage: 'ended' };
  if (verdict !== undefined && verdict !== 'Passed') return { yes: true, stage: 'refused' };
  return { yes: false, stage: waiting ? 'waiting' : stage === 'started' ? 'polled' : 'advanced' };
}

/** `stage` is `ended` also when there is no attempt for the caller's revision. */
export function decideHook({ hook, waiting }: Call, stage: Stage, verdict: Verdict | undefined): Decision {
  if (hook === 'end') return { yes: true, stage: 'ended' };
  if (hook === 'failed') return onFailed(stage, waiting, verdict);
  if (hook === 'passed') {
    if (stage === 'ended') return { yes: false, stage: 'advanced', begin: true };
    return verdict === 'Passed' ? { yes: true, stage: 'advanced' } : { yes: false, stage };
  }
  if (['advanced', 'refused', 'ended'].includes(stage)) return { yes: true, stage: 'started', begin: true };
  return { yes: true, stage: stage === 'waiting' ? stage : 'started' };
}
