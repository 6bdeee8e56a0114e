import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { WORKER_VOLUMES } from '../api/resource/worker-volumes.js';
import type { Inputs } from '../api/spec/inputs.js';
import { gatherInputs, readFileWithin } from '../manifest/inputs.js';
import type { RunDefinition } from '../plan/run-state.js';
import { InputError } from '../runtime/errors.js';
import { ENV, getMountedPath } from './contract.js';

/** Reads an environment variable that the controller sets. */
export function readSetting(name: string): string {
  const value = process.env[name];
  if (value === undefined)
    throw new InputError(
      `${name} is not set: workers are started by the controller. To run a test here, use "onrush run"`,
    );
  return value;
}

/** Reads the variables and files of a test from the pod's environment and mounts. */
export function gatherPodInputs({ spec }: RunDefinition): Promise<Inputs> {
  return gatherInputs(spec, {
    value: (_variable, index) => readSetting(`${ENV.valuePrefix}${index}`),
    file: (ref) => {
      const path = ref.path ?? join(WORKER_VOLUMES.files.mountPath, getMountedPath(ref) ?? '');
      return {
        name: (ref.configMapKeyRef ?? ref.secretKeyRef)?.key ?? path,
        bytes: readFileWithin(path),
        path,
      };
    },
    siblings: () => {
      // The kubelet's own entries begin with two dots, which a key cannot.
      const keys = readdirSync(WORKER_VOLUMES.script.mountPath).filter((name) => !name.startsWith('..'));
      return new Map(keys.map((key) => [key, readFileWithin(join(WORKER_VOLUMES.script.mountPath, key))]));
    },
    directory: process.cwd(),
  });
}
