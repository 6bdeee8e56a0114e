import { overrule } from '../api/result/criteria.js';
import type { Result } from '../api/result/result.js';
import type { LoadTest } from '../kube/objects.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import type { RemoteTest } from './remote.js';

/** The IDs of the runs to compare. */
export interface ChosenRuns {
  old?: string;
  new?: string;
}

async function fetchStoredResult(remote: RemoteTest, test: LoadTest, runId: string): Promise<Result> {
  const { result } = await remote.fetchView(test, runId).catch((error: unknown) => {
    throw new InputError(
      `the report of the run "${runId}" could not be fetched (${getErrorMessage(error)}): status.history lists the last runs`,
    );
  });
  // A verdict from the controller overrides the verdict in the stored report.
  const past = test.status?.history?.find((one) => one.runId === runId);
  return past && past.reason !== result.reason ? overrule(result, past) : result;
}

/** Fetches the results of the chosen runs. By default, these are the last two runs that sent requests. */
export async function fetchResultsToCompare(
  remote: RemoteTest,
  chosen: ChosenRuns,
): Promise<[Result, Result]> {
  const test = await remote.read();
  const { name } = remote.place;
  const ids = (test.status?.history ?? []).filter(({ sent }) => sent > 0).map(({ runId }) => runId);
  const now = chosen.new ?? ids[0];
  const old = chosen.old ?? (now !== undefined && ids.includes(now) ? ids[ids.indexOf(now) + 1] : undefined);
  if (now === undefined || old === undefined)
    throw new InputError(
      chosen.new === undefined
        ? `"${name}" has ${ids.length === 0 ? 'no finished run' : 'only one finished run'} that sent requests: "onrush apply" starts another`
        : `status.history of "${name}" has no run before "${chosen.new}": name one with --old`,
    );
  return Promise.all([fetchStoredResult(remote, test, old), fetchStoredResult(remote, test, now)]);
}
