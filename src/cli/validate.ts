import { resolve } from '../api/settings/settings.js';
import { listUnusedFlows } from '../api/spec/flows.js';
import type { Inputs } from '../api/spec/inputs.js';
import { protocols } from '../api/spec/protocols.js';
import { getFileKey, listFileRefs } from '../api/spec/walk.js';
import { loadTable } from '../engine/data/feed.js';
import { isSizedByCores } from '../local/run.js';
import { loadFile } from '../manifest/inputs.js';
import type { ManifestOptions } from '../manifest/load.js';
import { createLocalSources, NotHereError } from '../manifest/sources.js';
import { loadSchemaFiles } from '../protocols/protocol.js';
import { formatPlan } from '../report/plan.js';
import { addPlace, formatPath, InputError } from '../runtime/errors.js';
import { print } from '../runtime/print.js';
import { toOneLine, plural } from '../text/format.js';
import { readManifest } from './manifest.js';

/** Checks everything that can be checked without running the test's code or sending requests. */
export async function validate(file: string, options: ManifestOptions): Promise<number> {
  const loaded = readManifest(file, options);
  const { spec, metadata } = loaded.manifest;
  const sources = createLocalSources(loaded, process.env);
  const inputs: Inputs = { env: {}, secrets: [], files: new Map() };
  const remarks: string[] = [];
  if (isSizedByCores(spec)) remarks.push('Locally it gets a worker for each core');
  for (const { name } of listUnusedFlows(spec))
    remarks.push(`No scenario runs the flow "${toOneLine(name)}"`);
  for (const { path, value: ref } of listFileRefs(spec)) {
    const field = formatPath(['spec', ...path]);
    try {
      inputs.files.set(getFileKey(ref), await loadFile(ref, path, sources));
    } catch (error) {
      if (!(error instanceof NotHereError)) throw addPlace(field, error);
      remarks.push(`${field} is on the cluster, and was not checked`);
    }
  }
  for (const set of (spec.data ?? []).filter((one) => inputs.files.has(getFileKey(one)))) {
    const { rows, columns, totals } = loadTable(spec, set, inputs, loaded.describe);
    remarks.push(`${set.name} has ${plural(rows.length, 'row')} of ${plural(columns.length, 'column')}`);
    if (totals) remarks.push(`${set.name} ends with ${plural(totals, 'row')} of totals, not used as data`);
  }
  for (const protocol of protocols.filter(({ places }) => places.schemaFiles)) {
    const found = await (await loadSchemaFiles(protocol)).check(spec, inputs);
    if (found.problems?.length) throw new InputError(found.problems.map(loaded.describe).join('\n'));
    remarks.push(...(found.remarks ?? []));
  }
  print(
    process.stdout,
    [
      `${metadata.name} is valid: ${formatPlan(resolve(spec))}`,
      ...remarks.map((remark) => `${remark}\n`),
    ].join(''),
  );
  return 0;
}
