import { refuse } from '../../runtime/errors.js';
import type { CheckAt } from '../fields/protocol.js';
import { checkUrl } from '../grammar/url.js';
import type { AwsSigV4Spec, OAuth2Spec } from '../spec/auth.js';
import type { TargetSpec } from '../spec/target.js';
import { checkPlaceholders, type AvailableNames } from './variables.js';

/** The token request fields that `parameters` may not set, each with a hint. */
const RESERVED = new Map([
  ['refresh_token', 'refresh tokens come from the server: remove it'],
  ['client_id', 'write it as clientId'],
  ['client_secret', 'write it as clientSecret'],
  ...['scope', 'audience', 'username', 'password'].map(
    (name) => [name, 'move it to the same level as tokenUrl'] as const,
  ),
]);

const HAS_CREDENTIALS = /^https?:\/\/[^/?#]*@/i;

/** Checks `target.auth`, and rejects settings that conflict with it. */
export function checkAuth(
  { auth, url = '', headers = {} }: TargetSpec,
  names: AvailableNames,
  at: CheckAt,
): void {
  if (!auth) return;
  if (auth.oauth2) checkOAuth2(auth.oauth2, names, at);
  if (auth.awsSigV4) checkSigV4(auth.awsSigV4, names, at);
  for (const name of Object.keys(headers)) {
    at(['target', 'headers', name], () => {
      if (name.toLowerCase() === 'authorization') refuse('auth sets this header: remove one or the other');
    });
  }
  at(['target', 'url'], () => {
    if (HAS_CREDENTIALS.test(url))
      refuse('a username and password in the URL cannot be used with auth: remove one or the other');
  });
}

function checkSigV4(
  { region, service, ...credentials }: AwsSigV4Spec,
  names: AvailableNames,
  at: CheckAt,
): void {
  const path = ['target', 'auth', 'awsSigV4'];
  checkPlaceholders({ region, service }, path, names, at);
  checkPlaceholders(credentials, path, { ...names, vars: new Set() }, at);
}

function checkOAuth2(oauth2: OAuth2Spec, names: AvailableNames, at: CheckAt): void {
  const { username, password, ...client } = oauth2;
  const { tokenUrl, parameters = {} } = client;
  const path = ['target', 'auth', 'oauth2'];
  checkPlaceholders(client, path, names, at);
  checkPlaceholders({ username, password }, path, { ...names, vars: new Set() }, at);
  at([...path, 'tokenUrl'], () => {
    checkUrl(tokenUrl);
  });
  at([...path, 'tokenUrl'], () => {
    if (HAS_CREDENTIALS.test(tokenUrl))
      refuse('move the username and password from the URL to clientId and clientSecret');
  });
  for (const name of Object.keys(parameters)) {
    at([...path, 'parameters', name], () => {
      const hint = RESERVED.get(name);
      if (hint !== undefined) refuse(hint);
      if (name.includes('$('))
        refuse(`a parameter's name cannot contain a placeholder: replace "${name}" with a literal name`);
    });
  }
}
