import type { StreamMessage } from '../../api/grammar/stream-message.js';

/**
 * Matches the event names that report a failure: the generic `error`, which Kubernetes writes in capitals, and the
 * names that OpenAI and AG-UI use. The names are listed explicitly, because an event such as `payment.failed` is normal
 * data in a healthy feed.
 */
const ERROR_NAME = /^(?:error|response\.(?:failed|error)|thread\.run\.failed|run_error)$/i;

/** A quick test that saves most messages from being parsed. */
const MAY_REPORT_ERROR = /error|failed/i;

function getMember(value: unknown, name: string): unknown {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>)[name] : undefined;
}

function isErrorName(name: unknown): boolean {
  return typeof name === 'string' && ERROR_NAME.test(name);
}

function hasGraphqlErrors(result: unknown): boolean {
  return typeof getMember(getMember(getMember(result, 'errors'), '0'), 'message') === 'string';
}

/** Returns whether an event of OpenAI's Responses or Realtime API contains a failed response. */
function hasFailedResponse(json: unknown, name: unknown): boolean {
  if (typeof name !== 'string' || !name.startsWith('response.')) return false;
  const response = getMember(json, 'response');
  return Boolean(getMember(response, 'error')) || getMember(response, 'status') === 'failed';
}

/** Returns whether a message reports a failure in one of the usual ways. This is the default `failOn`. */
export function reportsError(message: StreamMessage): boolean {
  const { event } = message;
  if (isErrorName(event)) return true;
  if (event === 'binary' || !MAY_REPORT_ERROR.test(message.text)) return false;
  const { json } = message;
  const type = getMember(json, 'type');
  return (
    Boolean(getMember(json, 'error')) ||
    [type, getMember(json, 'event'), getMember(json, 'object')].some(isErrorName) ||
    hasFailedResponse(json, type ?? event) ||
    hasGraphqlErrors(json) ||
    hasGraphqlErrors(getMember(json, 'payload'))
  );
}
