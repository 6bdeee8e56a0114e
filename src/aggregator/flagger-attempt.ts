import type { Verdict } from '../api/result/reasons.js';

/*
 * An attempt is one Flagger analysis of one revision, and has one run. Flagger's payload identifies the revision but
 * not the attempt, and a revision that is reverted and applied again has the same checksum.
 *
 * The Canary and its workload distinguish most attempts. The order of the hooks reveals the others, such as a reverted
 * ConfigMap. In each interval, Flagger first calls `failed`. It then calls `start` if the analysis has not advanced
 * yet, and `passed` once it could promote.
 */

export const HOOKS = ['start', 'passed', 'failed', 'end'] as const;

export type Hook = (typeof HOOKS)[number];

/**
 * started   `start` was the last call.
 * polled    `failed` has been called once since `start`, so another `start` is a repeat.
 * advanced  The analysis is past its `start`, so another `start` belongs to a new attempt.
 * waiting   The Canary is waiting for promotion. It repeats `start` if it has a single iteration.
 * refused   `failed` has responded yes, so another `failed` or `start` belongs to a new attempt.
 * ended     The run of this attempt is no longer used for responses.
 */
export const STAGES = ['started', 'polled', 'advanced', 'waiting', 'refused', 'ended'] as const;

export type Stage = (typeof STAGES)[number];

export interface HookCall {
  hook: Hook;
  /** Whether the Canary's phase is WaitingPromotion. Only the `failed` hook receives that phase. */
  waiting: boolean;
}

export interface HookDecision {
  yes: boolean;
  stage: Stage;
  /** Whether a new attempt begins, with a new run. */
  begin?: true;
}

function decideFailedHook(stage: Stage, waiting: boolean, verdict: Verdict | undefined): HookDecision {
  // Within one attempt, a Canary never goes from waiting back to progressing.
  const isOver = stage === 'ended' || stage === 'refused' || (stage === 'waiting' && !waiting);
  if (isOver) return { yes: false, stage: 'ended' };
  if (verdict !== undefined && verdict !== 'Passed') return { yes: true, stage: 'refused' };
  return { yes: false, stage: waiting ? 'waiting' : stage === 'started' ? 'polled' : 'advanced' };
}

/** Decides the response to a hook. `stage` is also `ended` if the caller's revision has no attempt. */
export function decideHook(
  { hook, waiting }: HookCall,
  stage: Stage,
  verdict: Verdict | undefined,
): HookDecision {
  if (hook === 'end') return { yes: true, stage: 'ended' };
  if (hook === 'failed') return decideFailedHook(stage, waiting, verdict);
  if (hook === 'passed') {
    if (stage === 'ended') return { yes: false, stage: 'advanced', begin: true };
    return verdict === 'Passed' ? { yes: true, stage: 'advanced' } : { yes: false, stage };
  }
  if (['advanced', 'refused', 'ended'].includes(stage)) return { yes: true, stage: 'started', begin: true };
  return { yes: true, stage: stage === 'waiting' ? stage : 'started' };
}
