import type { StreamMessage } from '../../api/grammar/stream-message.js';

/**
 * Names of events that report a failure: the general one, which Kubernetes writes in capitals, OpenAI's and AG-UI's.
 * It is a list, because an event such as `payment.failed` is the data of a healthy feed.
 */
const ERROR_NAME = /^(?:error|response\.(?:failed|error)|thread\.run\.failed|run_error)$/i;

/** Spares most messages the cost of parsing. */
const MAY_REPORT_ERROR = /error|failed/i;

function memberOf(value: unknown, name: string): unknown {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>)[name] : undefined;
}

function isErrorName(name: unknown): boolean {
  return typeof name === 'string' && ERROR_NAME.test(name);
}

function hasGraphqlErrors(result: unknown): boolean {
  return typeof memberOf(memberOf(memberOf(result, 'errors'), '0'), 'message') === 'string';
}

/** An event of OpenAI's Responses or Realtime API that holds a response which has failed. */
function hasFailedResponse(json: unknown, name: unknown): boolean {
  if (typeof name !== 'string' || !name.startsWith('response.')) return false;
  const response = memberOf(json, 'response');
  return Boolean(memberOf(response, 'error')) || memberOf(response, 'status') === 'failed';
}

/** The default `failOn`: whether a message is one of the usual ways to report a failure after a successful status. */
export function reportsError(message: StreamMessage): boolean {
  const { event } = message;
  if (isErrorName(event)) return true;
  if (event === 'binary' || !MAY_REPORT_ERROR.test(message.text)) return false;
  const { json } = message;
  const type = memberOf(json, 'type');
  return (
    Boolean(memberOf(json, 'error')) ||
    [type, memberOf(json, 'event'), memberOf(json, 'object')].some(isErrorName) ||
    hasFailedResponse(json, type ?? event) ||
    hasGraphqlErrors(json) ||
    hasGraphqlErrors(memberOf(json, 'payload'))
  );
}
