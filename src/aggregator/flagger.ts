import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { sameSecret, sha256 } from '../api/resource/report-key.js';
import type { LoadTest } from '../kube/objects.js';

/** A LoadTest takes webhooks only if it has this, and only with the token whose SHA-256 it holds. */
const TOKEN_ANNOTATION = 'onrush.dev/webhook-token-sha256';

export interface FlaggerPort {
  find: (namespace: string, name: string) => LoadTest | undefined;
  setRunKey: (test: LoadTest, runKey: string) => Promise<void>;
}

/** Flagger can set no headers, so the token travels in the hook's metadata. */
const payload = z.object({
  namespace: z.string(),
  checksum: z.string().min(1).max(200),
  metadata: z.object({ loadtest: z.string(), token: z.string() }),
});

/** The verdict on this very revision of the canary, if there is one yet. */
function verdictOn({ spec, status, metadata }: LoadTest, runKey: string): string | undefined {
  const current =
    spec.runKey === runKey && status?.runKey === runKey && status.observedGeneration === metadata.generation;
  return current ? status.verdict : undefined;
}

/** Flagger takes 200 to 202 for yes. Each hook answers at once, and Flagger asks again. */
export function serveFlagger(server: FastifyInstance, { find, setRunKey }: FlaggerPort): void {
  server.post<{ Params: { hook: string } }>(
    '/webhooks/flagger/:hook(^(?:start|passed|failed)$)',
    async ({ body, params: { hook } }, reply) => {
      const { data } = payload.safeParse(body);
      if (!data)
        return reply.code(400).send({
          message:
            "Give the hook metadata with loadtest and token, and use a Flagger that sends the canary's checksum",
        });
      const test = find(data.namespace, data.metadata.loadtest);
      const wanted = test?.metadata.annotations?.[TOKEN_ANNOTATION];
      if (!test || !wanted || !sameSecret(sha256(data.metadata.token), wanted)) {
        return reply
          .code(403)
          .send({ message: `No LoadTest of that name has the token's SHA-256 in ${TOKEN_ANNOTATION}` });
      }
      const runKey = `flagger-${data.checksum}`;
      if (hook !== 'failed' && test.spec.runKey !== runKey) await setRunKey(test, runKey);
      const verdict = verdictOn(test, runKey);
      const yes =
        hook === 'start' || (verdict !== undefined && (verdict === 'Passed') === (hook === 'passed'));
      return reply
        .code(yes ? 200 : 409)
        .send({ verdict, message: verdict ? test.status?.message : 'No verdict yet' });
    },
  );
}
