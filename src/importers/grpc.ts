import { LIMITS } from '../api/limits.js';
import type { StepSpec } from '../api/spec/scenario.js';
import type { Method } from '../protocols/grpc/schema.js';
import { sampleMessage } from '../protocols/grpc/sample.js';
import { refuse } from '../runtime/errors.js';
import { didYouMean } from '../text/suggest.js';
import { DraftBuilder, createImportContext } from './draft/builder.js';
import type { Draft } from './draft/draft.js';
import { formatNameList } from './draft/notes.js';
import { parseDraftAddress } from './draft/request.js';

/** How long a step reads a stream, which may never end. */
const STREAM_TIME = '1s';

/** Returns a line for each method, with its name and its messages. */
export function formatMethods(methods: readonly Method[]): string {
  const width = methods.reduce((most, { name }) => Math.max(most, name.length), 0);
  const lines = methods.map(({ name, request, response, requestStream, responseStream }) => {
    const [sent, received] = [requestStream, responseStream].map((isStream) => (isStream ? 'stream ' : ''));
    return `${name.padEnd(width)}  (${sent}${request.name}) returns (${received}${response.name})\n`;
  });
  return lines.join('');
}

/** Finds a method by its full name, or by the end of its name if that is unambiguous. */
function findMethod(methods: readonly Method[], written: string): Method {
  const normalize = (name: string): string => `.${name.replace(/^\//, '').replace('/', '.')}`;
  const exact = methods.find(({ name }) => normalize(name) === normalize(written));
  const [found, ...others] = exact
    ? [exact]
    : methods.filter(({ name }) => normalize(name).endsWith(normalize(written)));
  if (found && others.length === 0) return found;
  if (found)
    refuse(
      `--operation "${written}" is ambiguous: write one of ${formatNameList([found, ...others].map(({ name }) => name))}`,
    );
  const shorten = (name: string): string => name.replace(/.*[./]/, '');
  const hint = didYouMean(
    shorten(written),
    methods.map(({ name }) => shorten(name)),
  );
  refuse(
    `--operation "${written}" matches no method.${hint || ' To list the methods, leave out --operation.'}`,
  );
}

/** Builds a draft with a scenario for each method in `operations`. Credentials in `headers` become variables. */
export function fromGrpc(
  server: { url: string; headers: Record<string, string>; methods: readonly Method[] },
  operations: readonly string[],
  options: { name?: string; url?: string },
): Draft {
  const methods = [...new Set(operations.map((written) => findMethod(server.methods, written)))];
  if (methods.length > LIMITS.scenarios)
    refuse(`a test has at most ${LIMITS.scenarios} scenarios: name fewer methods`);
  const context = createImportContext();
  const { notes } = context;
  const address = parseDraftAddress(server.url);
  const url = options.url ?? address.origin + address.path.replace(/\/$/, '');
  const builder = new DraftBuilder(
    context,
    { url, place: (request) => ({ request, base: undefined }) },
    options.name,
  );
  const { headers } = builder.buildStep({
    ...address,
    method: 'GET',
    headers: Object.entries(server.headers),
  });
  notes.add('Each field has its default value: fill in those that the server needs, and remove the rest.');
  const scenarios = methods.map(({ name: method, request, requestStream, responseStream }) => {
    const { message, notes: remarks } = sampleMessage(request);
    for (const remark of remarks) notes.add(remark);
    if (responseStream) notes.add(`${method} returns a stream, which is read for at most ${STREAM_TIME}.`);
    const step: StepSpec = {
      grpc: { method, ...(requestStream ? { messages: [message] } : { message }) },
      ...(responseStream && { receive: { for: STREAM_TIME } }),
    };
    return { name: builder.reserveStepName(method.replace(/.*\./, '')), groups: [{ steps: [step] }] };
  });
  // A step that reads for a set time records no latency.
  const isUntimed = methods.every(({ responseStream }) => responseStream);
  return {
    ...builder.finish(scenarios, { headers }),
    ...(isUntimed && { settings: { thresholds: ['errorRate < 1%'] } }),
  };
}
