import { resolve } from '../../api/settings/settings.js';
import { listFirstRows } from '../../engine/data/feed.js';
import { createDialer } from '../../engine/templates/dialer.js';
import { TokenBudget } from '../../net/token-budget.js';
import { compileReceive } from '../../scenarios/messages/compile.js';
import type { ClientContext, ProtocolClient } from '../protocol.js';
import { compileSignedHeaders } from './auth/sign.js';
import { HttpOperation } from './requests/operation.js';
import { compileRequest } from './requests/request.js';
import { createHttpApi } from './script/api.js';
import type { Authorizer, HttpContext } from './session/context.js';
import { createNetwork } from './session/network.js';
import { RedirectPolicy } from './session/redirect-policy.js';
import { Session } from './session/session.js';
import { Signer, type AddSignature } from './session/signer.js';
import { Target } from './session/target.js';

async function createAuthorizer(
  { spec, shared, hosts, feeds }: ClientContext,
  target: Target,
): Promise<Authorizer | undefined> {
  if (!spec.target?.auth?.oauth2) return undefined;
  const { http2 } = spec.target;
  const { OAuth2 } = await import('./auth/oauth2.js');
  const { batchSize, maxBatches } = resolve(spec);
  // The other half of the timeout is left for the request itself.
  const budget = new TokenBudget(batchSize * maxBatches, shared.timeoutMs / 2);
  const dialer = createDialer(spec.target, shared.inputs, hosts, { use: 'token', budget });
  return new OAuth2(spec.target.auth.oauth2, {
    shared,
    target,
    http2,
    dialer,
    firstRows: listFirstRows(feeds),
  });
}

async function createSigner(
  { spec, shared, feeds }: ClientContext,
  { origin }: Target,
): Promise<Signer | undefined> {
  const { auth, sign } = spec.target ?? {};
  const signatures: AddSignature[] = [];
  if (auth?.awsSigV4) signatures.push((await import('./auth/sigv4.js')).compileSigV4(auth.awsSigV4, shared));
  if (sign) signatures.push(compileSignedHeaders(sign, shared));
  return signatures.length === 0
    ? undefined
    : new Signer(origin, signatures, listFirstRows(feeds), shared.recorder.redactor);
}

export async function createClient(context: ClientContext): Promise<ProtocolClient & { http: HttpContext }> {
  const { spec, shared, feeds } = context;
  const { inputs, dialer } = shared;
  const { target: settings = {} } = spec;
  const target = new Target(
    settings,
    inputs.env,
    listFirstRows(feeds.filter((feed) => feed.spec.order !== 'unique')),
  );
  const network = await createNetwork(settings, dialer);
  const redirects =
    settings.followRedirects === false ? undefined : new RedirectPolicy(spec, inputs.env, dialer.guard);
  const auth = await createAuthorizer(context, target);
  const signer = await createSigner(context, target);
  const http: HttpContext = {
    target,
    network,
    redirects,
    auth,
    signer,
    createSession: () => new Session(network),
  };
  return {
    http,
    compileOperation: (step, options) =>
      new HttpOperation(http, compileRequest(step, target, inputs), {
        timeoutMs: options.timeoutMs,
        keepBody: options.keepBody,
        statuses: step.expect?.status,
        receive: step.receive && compileReceive(step, options, shared),
      }),
    createScriptApi: (host) => ({ http: createHttpApi(http, host) }),
    awaitsRun: auth?.hasOneAccount,
    setUpRun: auth?.prepareRun.bind(auth),
    setUpWorker: auth?.prepare.bind(auth),
    close: network.close,
  };
}
