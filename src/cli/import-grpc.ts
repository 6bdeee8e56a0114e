import { DEFAULT_HOST_POLICY } from '../api/grammar/hosts.js';
import { Recorder } from '../engine/recording/recorder.js';
import { Redactor } from '../engine/secrets/redactor.js';
import type { Draft } from '../importers/draft/draft.js';
import { toManifestTemplate } from '../importers/draft/text.js';
import { formatMethods, fromGrpc } from '../importers/grpc.js';
import type { ImportOptions } from '../importers/import.js';
import { discoverMethods } from '../protocols/grpc/discovery.js';
import { compileAlone } from '../runner/try.js';
import { addPlace, refuse } from '../runtime/errors.js';
import { printNotice } from '../runtime/print.js';

const OTHER_FLAGS = ['tag', 'path', 'param', 'writes', 'assets', 'environment'] as const;

/** Parses a server's address. `host:port` and `grpc://` mean no TLS, as `http://` does. */
function parseServerUrl(written: string): URL {
  const url = URL.parse(
    written.includes('://') ? written.replace(/^grpc(?=s?:)/, 'http') : `http://${written}`,
  );
  const isAddress = written.includes(':') && url && /^https?:$/.test(url.protocol) && url.search === '';
  return isAddress ? url : refuse('--grpc needs the URL of a server, like http://localhost:50051');
}

/** Returns a draft that calls the methods that `--operation` names, or else a list of the server's methods. */
export async function importGrpc(
  written: string,
  headers: Record<string, string>,
  options: ImportOptions,
): Promise<Draft | string> {
  const flag = OTHER_FLAGS.find((one) => options[one] !== undefined);
  if (flag) refuse(`--${flag} does not apply to gRPC: select a method with --operation`);
  const { href: url, origin } = parseServerUrl(written);
  const templates = Object.entries(headers).map(
    ([name, value]) => [name, toManifestTemplate(value)] as const,
  );
  const source = {
    spec: {
      load: { users: { count: 1 }, iterations: 1 },
      target: { url: toManifestTemplate(url), headers: Object.fromEntries(templates) },
    },
    hosts: DEFAULT_HOST_POLICY,
    inputs: { env: {}, secrets: [], files: new Map() },
  };
  const test = await compileAlone(source, new Recorder(new Redactor()));
  try {
    const { methods, unreadable } = await discoverMethods({ ...source, feeds: [], shared: test.shared });
    for (const service of unreadable)
      printNotice(`warning: the server did not provide the schema of ${service}`);
    if (methods.length === 0) refuse('the server lists no methods');
    return options.operation
      ? fromGrpc({ url, headers, methods }, options.operation, options)
      : formatMethods(methods);
  } catch (error) {
    throw addPlace(origin, error);
  } finally {
    test.close();
  }
}
