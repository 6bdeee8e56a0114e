import { overrule } from '../api/result/criteria.js';
import type { Result } from '../api/result/result.js';
import type { LoadTest } from '../kube/objects.js';
import { InputError, messageOf } from '../runtime/errors.js';
import type { RemoteTest } from './remote.js';

/** Ids of runs. */
export interface ChosenRuns {
  old?: string;
  new?: string;
}

async function storedResult(remote: RemoteTest, test: LoadTest, runId: string): Promise<Result> {
  const { result } = await remote.fetchView(test, runId).catch((error: unknown) => {
    throw new InputError(
      `the report of the run "${runId}" could not be fetched (${messageOf(error)}): status.history lists the last runs`,
    );
  });
  // When the controller has given a verdict of its own, that is the one that counts.
  const past = test.status?.history?.find((one) => one.runId === runId);
  return past && past.reason !== result.reason ? overrule(result, past) : result;
}

/** The chosen runs' results. By default the new one is the latest that sent anything, and the old one the one before it. */
export async function resultsToCompare(remote: RemoteTest, chosen: ChosenRuns): Promise<[Result, Result]> {
  const test = await remote.read();
  const { name } = remote.place;
  const ids = (test.status?.history ?? []).filter(({ sent }) => sent > 0).map(({ runId }) => runId);
  const now = chosen.new ?? ids[0];
  const old = chosen.old ?? (now !== undefined && ids.includes(now) ? ids[ids.indexOf(now) + 1] : undefined);
  if (now === undefined || old === undefined)
    throw new InputError(
      chosen.new === undefined
        ? `"${name}" has ${ids.length === 0 ? 'no finished run' : 'only one finished run'} that sent anything: "onrush apply" starts another`
        : `status.history of "${name}" has no run before "${chosen.new}": name one with --old`,
    );
  return Promise.all([storedResult(remote, test, old), storedResult(remote, test, now)]);
}
