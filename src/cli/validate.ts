import { resolve } from '../api/settings/settings.js';
import { listUnusedFlows } from '../api/spec/flows.js';
import type { Inputs } from '../api/spec/inputs.js';
import { protocols } from '../api/spec/protocols.js';
import { getFileKey, listFileRefs, needsInspection } from '../api/spec/walk.js';
import { loadTable } from '../engine/data/feed.js';
import { isSizedByCores } from '../local/run.js';
import { loadFile } from '../manifest/inputs.js';
import { previewTest, type Inspected } from '../manifest/k6-test.js';
import type { Loaded, ManifestOptions } from '../manifest/load.js';
import { createLocalSources, NotHereError } from '../manifest/sources.js';
import { loadSchemaFiles } from '../protocols/protocol.js';
import { formatPlan } from '../report/plan.js';
import { addPlace, formatPath, InputError } from '../runtime/errors.js';
import { print } from '../runtime/print.js';
import { toOneLine, plural } from '../text/format.js';
import { printScriptWarnings, readManifest } from './manifest.js';
import { checkEach, isSuite, listSuiteFiles } from './test-files.js';

/** Checks the files that a test refers to. Resolves to remarks on the test. */
export async function checkFiles(loaded: Loaded): Promise<string[]> {
  const { spec } = loaded.manifest;
  const sources = createLocalSources(loaded, process.env);
  const inputs: Inputs = { env: {}, secrets: [], files: new Map() };
  const remarks: string[] = [];
  if (needsInspection(spec)) remarks.push('spec.k6.script is on the cluster, and was not checked');
  else if (isSizedByCores(spec)) remarks.push('Locally it gets a worker for each core');
  for (const { name } of listUnusedFlows(spec))
    remarks.push(`No scenario runs the flow "${toOneLine(name)}"`);
  for (const { path, value: ref } of listFileRefs({ ...spec, k6: undefined })) {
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
  return remarks;
}

function describeScript({ manifest, script }: Inspected): string[] {
  const { thresholds = [] } = manifest.spec.k6Test ?? {};
  return [
    ...thresholds.map(({ expression }) => `Threshold ${toOneLine(expression)}`),
    ...(script?.missing ?? []).map((name) => `${name} is on the cluster, so the script saw a placeholder`),
  ];
}

async function validateFile(file: string, options: ManifestOptions): Promise<void> {
  const loaded = printScriptWarnings(await previewTest(readManifest(file, options)));
  const { spec, metadata } = loaded.manifest;
  const remarks = [...(await checkFiles(loaded)), ...describeScript(loaded)];
  const plan = needsInspection(spec) ? "its load is in the script's options\n" : formatPlan(resolve(spec));
  print(
    process.stdout,
    [`${metadata.name} is valid: ${plan}`, ...remarks.map((remark) => `${remark}\n`)].join(''),
  );
}

/** Checks everything that can be checked without sending requests. The only code that runs is a k6 script's init code. */
export async function validate(paths: string[], options: ManifestOptions): Promise<number> {
  if (isSuite(paths))
    await checkEach(listSuiteFiles(paths, options), ({ file }) => validateFile(file, options));
  else await validateFile(paths[0] ?? '', options);
  return 0;
}
