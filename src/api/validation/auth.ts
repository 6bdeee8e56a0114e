import { refuse } from '../../runtime/errors.js';
import type { At } from '../fields/protocol.js';
import { checkUrl } from '../grammar/url.js';
import type { TargetSpec } from '../spec/target.js';
import { checkPlaceholders, type Names } from './variables.js';

/** The fields of a token request that `parameters` may not set, and what to do in their place. */
const RESERVED = new Map([
  ['refresh_token', 'refresh tokens come from the server: remove it'],
  ['client_id', 'write it as clientId'],
  ['client_secret', 'write it as clientSecret'],
  ...['scope', 'audience', 'username', 'password'].map((name) => [name, 'write it beside tokenUrl'] as const),
]);

const HAS_CREDENTIALS = /^https?:\/\/[^/?#]*@/i;

/** Checks `target.auth`, and what it would contradict. */
export function checkAuth({ auth, url = '', headers = {} }: TargetSpec, names: Names, at: At): void {
  if (!auth) return;
  const { username, password, ...client } = auth.oauth2;
  const { tokenUrl, parameters = {} } = client;
  const path = ['target', 'auth', 'oauth2'];
  checkPlaceholders(client, path, names, at);
  checkPlaceholders({ username, password }, path, { ...names, vars: new Set() }, at);
  at([...path, 'tokenUrl'], () => {
    checkUrl(tokenUrl);
  });
  for (const name of Object.keys(headers)) {
    at(['target', 'headers', name], () => {
      if (name.toLowerCase() === 'authorization') refuse('auth sets this header: remove one or the other');
    });
  }
  at(['target', 'url'], () => {
    if (HAS_CREDENTIALS.test(url))
      refuse('its user and password cannot go with auth: remove one or the other');
  });
  at([...path, 'tokenUrl'], () => {
    if (HAS_CREDENTIALS.test(tokenUrl)) refuse('write its user and password as clientId and clientSecret');
  });
  for (const name of Object.keys(parameters)) {
    at([...path, 'parameters', name], () => {
      const cure = RESERVED.get(name);
      if (cure !== undefined) refuse(cure);
      if (name.includes('$(')) refuse(`a parameter's name cannot hold a placeholder: write "${name}" out`);
    });
  }
}
