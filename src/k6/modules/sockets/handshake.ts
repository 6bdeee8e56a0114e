import type { Sender } from '../../../engine/requests/operation.js';
import { asHttpUrl } from '../../../net/address.js';
import { FailureError } from '../../../net/failure.js';
import {
  SocketAction,
  type SocketCall,
  type SocketHolder,
  type SocketInput,
} from '../../../protocols/websocket/action.js';
import { SUBPROTOCOL } from '../../../protocols/websocket/handshake.js';
import { SocketOperation } from '../../../protocols/websocket/operation.js';
import { demand, isRecord } from '../../../scenarios/script/options.js';
import { encodeHeaderValue } from '../../../text/http.js';
import type { Activity } from '../../vu/activity.js';
import { getClient } from '../http/client.js';
import { addScriptHeaders } from '../http/headers.js';

const EXTENSIONS = 'sec-websocket-extensions';
/** The headers of a recorded handshake that the client writes itself. */
const HANDSHAKE_HEADERS = ['upgrade', 'sec-websocket-key', 'sec-websocket-version', EXTENSIONS];

/**
 * Builds the input of a handshake. Returns a FailureError if the URL is invalid or blocked, and throws on bad params.
 */
export function buildHandshake(
  activity: Activity,
  url: string,
  offered: readonly string[],
  { headers: given, compression = '' }: Record<string, unknown>,
): NonNullable<SocketInput['connect']> | FailureError {
  demand(!compression || compression === 'deflate', "params.compression of a WebSocket must be 'deflate'");
  try {
    const request = getClient(activity).createRequest('GET', asHttpUrl(url), activity.user);
    if (isRecord(given)) addScriptHeaders(request.headers, given);
    const compress = compression === 'deflate' || request.headers[EXTENSIONS]?.includes('deflate') === true;
    const headers = Object.entries(request.headers).filter(([name]) => !HANDSHAKE_HEADERS.includes(name));
    // As a header, the offer can have any text, such as a token, and the server may choose nothing.
    if (offered.length > 0) headers.push([SUBPROTOCOL, encodeHeaderValue(offered.join(', '))]);
    return { request: { ...request, headers: Object.fromEntries(headers) }, protocols: [], compress };
  } catch (error) {
    if (error instanceof FailureError) return error;
    throw error;
  }
}

/** An action on one of a script's sockets. `onStart` is called as soon as a handshake has begun. */
export class HeldOperation extends SocketOperation {
  constructor(
    prepare: () => SocketInput,
    call: SocketCall,
    private readonly holder: SocketHolder & { onStart(handshake: SocketAction['handshake']): void },
  ) {
    super(prepare, call);
  }

  override send(input: SocketInput, sender: Sender, dueAt: number): Promise<SocketAction> {
    const action = new SocketAction(this.call, input, sender);
    const ended = action.run(this.holder, dueAt);
    if (input.connect) this.holder.onStart(action.handshake);
    return ended;
  }
}
