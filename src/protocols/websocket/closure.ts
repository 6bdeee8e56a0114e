import { classifyFailure, type Failure } from '../../net/failure.js';
import { getErrorCode } from '../../runtime/errors.js';
import { createMessageTooLargeError } from '../http/streams/framing.js';

/** The reason why a socket is not open, in the form of a failure for a step that needs the socket. */
export interface Closure extends Failure {
  /** Whether the socket was closed normally, as both sides intended. */
  orderly: boolean;
}

export const NORMAL = 1000;
const [NO_CODE, ABNORMAL] = [1005, 1006];

export const CLOSED_BY_USER: Closure = {
  kind: 'request',
  message: 'the socket has been closed by this user: connect again first',
  orderly: true,
};

/** Converts a close code to a closure. `sentCode` is the code that the user sent, if the user started the close. */
export function createClosureFromCode(code: number, reason: string, sentCode: number | undefined): Closure {
  if (sentCode !== undefined && [sentCode, NORMAL, NO_CODE].includes(code)) return CLOSED_BY_USER;
  const message =
    code === ABNORMAL
      ? 'the connection was lost with no close frame (1006)'
      : `the server closed the socket with ${code}${reason === '' ? '' : `: ${reason}`}`;
  return { kind: `ws_${code}`, message, orderly: code === NORMAL || code === NO_CODE };
}

export function createClosureFromError(error: unknown): Closure {
  const tooLarge = /^WS_ERR_UNSUPPORTED_(MESSAGE|DATA_PAYLOAD)_LENGTH$/.test(getErrorCode(error) ?? '');
  const { kind, message } = tooLarge ? createMessageTooLargeError() : classifyFailure(error, 'protocol');
  return { kind, message, orderly: false };
}
