import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { resolveK6Spec, type EffectiveSpec } from '../api/k6/resolve.js';
import { needsInspection } from '../api/spec/walk.js';
import { SecretFinder } from '../engine/recording/secret-finder.js';
import { serveMaskedJob } from '../engine/secrets/job.js';
import type { Redactor } from '../engine/secrets/redactor.js';
import { inspectScript } from '../k6/inspect.js';
import { refuse } from '../runtime/errors.js';
import type { InspectionJob, InspectionOutcome } from './k6-script.js';
import { readFileWithin } from './inputs.js';

/* This module is the entry point of the thread that runs a k6 script's init code. */

function readOpenedFile({ files }: InspectionJob, name: string): Uint8Array | undefined {
  // k6's operator mounts the script's ConfigMap at /test.
  if (typeof files !== 'string') return files?.get(name.replace(/^\/(?:test\/)?/, ''));
  const path = resolve(files, name);
  return existsSync(path) ? readFileWithin(path) : undefined;
}

/** Throws if the script has built a name from a secret. The processes that publish names know no secrets to mask. */
function checkNames({ k6Test }: EffectiveSpec, code: string, redactor: Redactor): void {
  for (const name of [...k6Test.scenarios.map((one) => one.name), ...k6Test.metrics.map((one) => one.parent)])
    if (!code.includes(name) && redactor.redact(name) !== name)
      refuse(`the name "${name}" contains a secret, which every report would show: choose another name`);
}

await serveMaskedJob(async (job: InspectionJob, redactor): Promise<InspectionOutcome> => {
  const { spec, env, secrets } = job;
  for (const secret of secrets) redactor.add(secret);
  new SecretFinder(redactor).searchSpec(spec, env);
  const outcome = await inspectScript(job.bundle, {
    env,
    readFile: (name) => readOpenedFile(job, name),
    redact: redactor.redact.bind(redactor),
  });
  // A message about an option may quote a secret, which only this thread can mask.
  if (needsInspection(spec)) checkNames(resolveK6Spec(spec, outcome.inspection), job.bundle.code, redactor);
  return outcome;
});
