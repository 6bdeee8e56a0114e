import { resolve } from '../api/settings/settings.js';
import { unusedFlows, writtenSteps } from '../api/spec/flows.js';
import type { Inputs } from '../api/spec/inputs.js';
import { fileKey, filesOf } from '../api/spec/walk.js';
import { loadTable } from '../engine/data/feed.js';
import { isSizedByCores } from '../local/run.js';
import { loadFile } from '../manifest/inputs.js';
import type { Loaded, ManifestOptions } from '../manifest/load.js';
import { localSources, NotHereError } from '../manifest/sources.js';
import { planText } from '../report/plan.js';
import { formatPath, InputError } from '../runtime/errors.js';
import { print } from '../runtime/print.js';
import { oneLine, plural } from '../text/format.js';
import { readManifest } from './manifest.js';

/** Throws an InputError, or resolves to remarks. */
async function checkCalls({ manifest: { spec }, describe }: Loaded, { files }: Inputs): Promise<string[]> {
  const refs = spec.target?.grpc?.protos;
  if (!refs) {
    const calls = writtenSteps(spec).some(({ value }) => value.grpc);
    return calls
      ? ['Its gRPC calls were not checked, since only the server has their schema: "onrush try" asks it']
      : [];
  }
  const protos = refs.flatMap((ref) => files.get(fileKey(ref)) ?? []);
  if (protos.length < refs.length) return [];
  const problems = (await import('../protocols/grpc/check-calls.js')).problemsOfCalls(spec, protos);
  if (problems.length > 0) throw new InputError(problems.map(describe).join('\n'));
  return [];
}

/** Checks all that can be checked without running the test's code or sending anything. */
export async function validate(file: string, options: ManifestOptions): Promise<number> {
  const loaded = readManifest(file, options);
  const { spec, metadata } = loaded.manifest;
  const sources = localSources(loaded, process.env);
  const inputs: Inputs = { env: {}, secrets: [], files: new Map() };
  const remarks: string[] = [];
  if (isSizedByCores(spec)) remarks.push('Locally it gets a worker for each core');
  for (const { name } of unusedFlows(spec)) remarks.push(`No scenario runs the flow "${oneLine(name)}"`);
  for (const { path, value: ref } of filesOf(spec)) {
    const field = formatPath(['spec', ...path]);
    try {
      inputs.files.set(fileKey(ref), await loadFile(ref, path, sources));
    } catch (error) {
      if (!(error instanceof NotHereError))
        throw error instanceof InputError ? new InputError(`${field}: ${error.message}`) : error;
      remarks.push(`${field} is on the cluster, and was not checked`);
    }
  }
  for (const set of (spec.data ?? []).filter((one) => inputs.files.has(fileKey(one)))) {
    const { rows, columns, totals } = loadTable(spec, set, inputs, loaded.describe);
    remarks.push(`${set.name} has ${plural(rows.length, 'row')} of ${plural(columns.length, 'column')}`);
    if (totals) remarks.push(`${set.name} ends with ${plural(totals, 'row')} of totals, not used as data`);
  }
  remarks.push(...(await checkCalls(loaded, inputs)));
  print(
    process.stdout,
    [`${metadata.name} is valid: ${planText(resolve(spec))}`, ...remarks.map((remark) => `${remark}\n`)].join(
      '',
    ),
  );
  return 0;
}
