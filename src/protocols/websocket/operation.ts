import type { Operation, Sender } from '../../engine/requests/operation.js';
import type { TemplateScope } from '../../engine/templates/template.js';
import type { Failure } from '../../net/failure.js';
import type { Request } from '../http/message/message.js';
import { findHttpStatusFailure } from '../http/requests/operation.js';
import { addCredentials } from '../http/session/context.js';
import { SocketAction, type SocketCall, type SocketInput } from './action.js';

/** An action on the user's socket. */
export class SocketOperation implements Operation<SocketInput, SocketAction> {
  readonly holdsConnection = true;

  constructor(
    readonly prepare: (scope: TemplateScope) => SocketInput,
    protected readonly call: SocketCall,
  ) {}

  authorize(input: SocketInput, sender: Sender): SocketInput | Promise<SocketInput> {
    const { connect } = input;
    if (!connect) return input;
    const authorized = addCredentials(this.call.http, connect.request, sender, this.call);
    const withRequest = (request: Request): SocketInput => ({ ...input, connect: { ...connect, request } });
    return authorized instanceof Promise ? authorized.then(withRequest) : withRequest(authorized);
  }

  send(input: SocketInput, sender: Sender, dueAt: number): Promise<SocketAction> {
    return new SocketAction(this.call, input, sender).run(sender.user, dueAt);
  }

  judgeStatus({ handshake, status }: SocketAction): Failure | undefined {
    return handshake && findHttpStatusFailure(status, this.call.statuses ?? [101]);
  }
}
