import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import Provider, { errors } from 'oidc-provider';
import { sleep } from './processes.js';
import { HOST, listen, startTarget } from './target.js';

/** This secret contains characters that must be encoded in Basic credentials. */
export const CLIENT_SECRET = 'q7+Zk: 100%/Vb9xw';
export const derivePassword = (username) => `K9${Buffer.from(username).reverse().toString('hex')}z`;

/** Implements the password grant, which oidc-provider lacks. The refresh grant is built into oidc-provider. */
function passwordGrant(provider) {
  return async (ctx) => {
    const { client, params } = ctx.oidc;
    if (params.password !== derivePassword(params.username)) throw new errors.InvalidGrant('wrong password');
    const owner = { accountId: params.username, clientId: client.clientId };
    const grant = new provider.Grant(owner);
    grant.addOIDCScope('shop');
    const fields = { ...owner, client, grantId: await grant.save(), gty: 'password', scope: 'shop' };
    const token = new provider.AccessToken(fields);
    ctx.body = {
      access_token: await token.save(),
      refresh_token: await new provider.RefreshToken(fields).save(),
      expires_in: token.expiration,
      token_type: token.tokenType,
    };
  };
}

/** Starts the real oidc-provider, and a target that responds with 401 unless the provider accepts the token. */
export async function startProvider({ seconds = 3600, delayMs = 0 } = {}) {
  const server = createServer();
  const issuer = `http://${HOST}:${await listen(server)}`;
  const key = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' });
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: 'load',
        client_secret: CLIENT_SECRET,
        grant_types: ['client_credentials', 'password', 'refresh_token'],
        response_types: [],
        scope: 'shop',
        id_token_signed_response_alg: 'ES256',
      },
    ],
    scopes: ['openid', 'offline_access', 'shop', 'admin'],
    features: { clientCredentials: { enabled: true }, devInteractions: { enabled: false } },
    findAccount: (_ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    rotateRefreshToken: true,
    clockTolerance: 0,
    ttl: { ClientCredentials: seconds, AccessToken: seconds, RefreshToken: 3600, Grant: 3600 },
    jwks: { keys: [key] },
    cookies: { keys: [randomUUID()] },
  });
  provider.registerGrantType('password', passwordGrant(provider), ['username', 'password', 'scope']);
  const grants = [];
  provider.on('grant.success', ({ oidc, body }) => grants.push({ type: oidc.params.grant_type, ...body }));
  const handle = provider.callback();
  server.on('request', (request, response) => sleep(delayMs).then(() => handle(request, response)));
  const target = await startTarget(async (seen, response) => {
    const value = seen.headers.authorization?.replace(/^Bearer /, '') ?? '';
    const token = (await provider.ClientCredentials.find(value)) ?? (await provider.AccessToken.find(value));
    seen.account = token && (token.accountId ?? token.clientId);
    response.writeHead(token ? (seen.url === '/echo' ? 500 : 200) : 401).end(`you sent ${value}`);
  });
  const oauth2 = {
    tokenUrl: `${issuer}/token`,
    clientId: 'load',
    clientSecret: CLIENT_SECRET,
    scope: 'shop',
  };
  return { target, grants, oauth2 };
}
