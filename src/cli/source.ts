import { DEFAULT_HOST_POLICY } from '../api/grammar/hosts.js';
import { gatherLocalInputs, type Inspected } from '../manifest/k6-test.js';
import { listRefusedHosts } from '../net/refused-hosts.js';
import type { TestSource } from '../runner/compiled-test.js';
import { formatProblem, InputError } from '../runtime/errors.js';

/** Returns everything that an engine needs to run `loaded` locally. */
export async function loadLocalSource(
  loaded: Inspected,
  { allowLinkLocal = false }: { allowLinkLocal?: boolean },
): Promise<TestSource> {
  const { spec } = loaded.manifest;
  const hosts = { ...DEFAULT_HOST_POLICY, allowLinkLocal };
  const [refused] = listRefusedHosts(spec, hosts);
  if (refused) throw new InputError(`spec.${formatProblem(refused)}. Pass --allow-link-local to allow it`);
  return { spec, hosts, inputs: await gatherLocalInputs(loaded) };
}
