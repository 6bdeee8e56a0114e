import { randomBytes } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { isSameSecret, sha256 } from '../api/resource/report-key.js';
import type { Verdict } from '../api/result/reasons.js';
import type { LoadTest } from '../kube/objects.js';
import { listManualSteeringFields, buildRemovalPatch } from '../kube/steering.js';
import { tryParseJson } from '../text/json.js';
import { decideHook, HOOKS, STAGES, type Hook } from './flagger-attempt.js';

/** A LoadTest accepts webhooks only if it has this annotation, which holds the SHA-256 of the required token. */
const TOKEN_ANNOTATION = 'onrush.dev/webhook-token-sha256';
/** The latest attempt is stored in this annotation, so that any aggregator can handle the next hook. */
const ATTEMPT_ANNOTATION = 'onrush.dev/flagger-attempt';

export interface FlaggerPort {
  /** Reads from a cache, so that a caller without the token causes no request to the API server. */
  find: (namespace: string, name: string) => LoadTest | undefined;
  /** Reads from the API server, because the cache may not have the last hook's write yet. */
  read: (test: LoadTest) => Promise<LoadTest>;
  mergePatch: (test: LoadTest, patch: object) => Promise<unknown>;
  readRollout: (canary: { namespace: string; name: string }) => Promise<string>;
}

const hookParams = z.object({ hook: z.enum(HOOKS) });

/** Flagger cannot set headers, so the token is sent in the hook's metadata. */
const payload = z.object({
  name: z.string().max(253).default(''),
  namespace: z.string(),
  phase: z.string().optional(),
  checksum: z.string("Use a version of Flagger that sends the canary's checksum").min(1).max(200),
  metadata: z.object(
    { loadtest: z.string(), token: z.string() },
    "Set loadtest and token in the webhook's metadata",
  ),
});

const attemptSchema = z.object({
  canary: z.string(),
  checksum: z.string(),
  rollout: z.string(),
  runKey: z.string(),
  stage: z.enum(STAGES),
});

type HookRequest = z.output<typeof payload> & { rollout: string };
type FlaggerAttempt = z.output<typeof attemptSchema>;

interface HookResponse {
  yes: boolean;
  verdict?: Verdict;
  patch?: object;
}

function acceptsToken(test: LoadTest | undefined, token: string): test is LoadTest {
  const wanted = test?.metadata.annotations?.[TOKEN_ANNOTATION];
  return wanted !== undefined && isSameSecret(sha256(token), wanted);
}

/** Returns the caller's attempt, if the LoadTest has a run for it or is about to start one. */
function findAttempt(
  { metadata, spec, status }: LoadTest,
  hook: Hook,
  caller: HookRequest,
): FlaggerAttempt | undefined {
  const { data } = attemptSchema.safeParse(tryParseJson(metadata.annotations?.[ATTEMPT_ANNOTATION] ?? ''));
  if (data?.canary !== caller.name || data.runKey !== spec.runKey) return undefined;
  // With a schedule, the first runKey that the controller sees does not start a run.
  if (status?.runKey === data.runKey && status.runId === undefined) return undefined;
  const isSame = data.checksum === caller.checksum && data.rollout === caller.rollout;
  return isSame || hook === 'end' ? data : undefined;
}

function decideResponse(test: LoadTest, hook: Hook, caller: HookRequest): HookResponse {
  const { metadata, status } = test;
  const attempt = findAttempt(test, hook, caller);
  const before = attempt?.stage ?? 'ended';
  const run = before !== 'ended' && status?.runKey === attempt?.runKey ? status : undefined;
  const verdict = run?.observedGeneration === metadata.generation ? run?.verdict : undefined;
  const call = { hook, waiting: caller.phase === 'WaitingPromotion' };
  const { yes, stage, begin } = decideHook(call, before, verdict);
  const buildPatch = (next: FlaggerAttempt, spec: object): object => ({
    metadata: { annotations: { [ATTEMPT_ANNOTATION]: JSON.stringify(next) } },
    spec,
  });
  if (begin) {
    const { name: canary, checksum, rollout } = caller;
    const runKey = `flagger-${checksum}-${randomBytes(4).toString('hex')}`;
    const spec = { runKey, ...buildRemovalPatch(listManualSteeringFields(test)) };
    return { yes, patch: buildPatch({ canary, checksum, rollout, runKey, stage }, spec) };
  }
  if (!attempt || stage === before) return { yes, verdict };
  // The canary has been scaled down, so the run has nothing left to test.
  const stop = stage === 'ended' && run && !run.verdict ? { abort: run.runId } : {};
  const patch = buildPatch({ ...attempt, stage }, stop);
  return stage === 'ended' ? { yes, patch } : { yes, verdict, patch };
}

/**
 * Adds the Flagger webhook routes. Flagger treats status 200 to 202 as yes. Each hook responds immediately, and Flagger
 * polls.
 */
export function serveFlagger(server: FastifyInstance, port: FlaggerPort): void {
  server.post<{ Params: z.output<typeof hookParams>; Body: z.output<typeof payload> }>(
    '/webhooks/flagger/:hook',
    { schema: { params: hookParams, body: payload } },
    async ({ body, params: { hook } }, reply) => {
      const cached = port.find(body.namespace, body.metadata.loadtest);
      const test = acceptsToken(cached, body.metadata.token) ? await port.read(cached) : undefined;
      if (!acceptsToken(test, body.metadata.token)) {
        return reply
          .code(403)
          .send({ message: `No LoadTest of that name has the token's SHA-256 in ${TOKEN_ANNOTATION}` });
      }
      const { yes, verdict, patch } = decideResponse(test, hook, {
        ...body,
        rollout: await port.readRollout(body),
      });
      if (patch) await port.mergePatch(test, patch);
      const message = verdict ? test.status?.message : hook === 'end' ? 'Ended' : 'No verdict yet';
      return reply.code(yes ? 200 : 409).send({ verdict, message });
    },
  );
}
