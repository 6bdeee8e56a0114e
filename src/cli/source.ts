import { formatProblem, InputError } from '../runtime/errors.js';
import { DEFAULT_HOST_POLICY } from '../api/installation/hosts.js';
import { refusedHosts } from '../api/validation/refused-hosts.js';
import type { Source } from '../engine/compile/compiled-test.js';
import { gatherInputs } from '../manifest/inputs.js';
import type { Loaded } from '../manifest/load.js';
import { localSources } from '../manifest/sources.js';

/** All that an engine needs to run `loaded` on this machine. */
export async function sourceOf(
  loaded: Loaded,
  { allowLinkLocal = false }: { allowLinkLocal?: boolean },
): Promise<Source> {
  const { spec } = loaded.manifest;
  const hosts = { ...DEFAULT_HOST_POLICY, allowLinkLocal };
  const [refused] = refusedHosts(spec, hosts);
  if (refused) throw new InputError(`spec.${formatProblem(refused)}. Pass --allow-link-local if you mean it`);
  return { spec, hosts, inputs: await gatherInputs(spec, localSources(loaded, process.env)) };
}
