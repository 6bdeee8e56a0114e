import { refuse } from '../../runtime/errors.js';
import type { At } from '../fields/protocol.js';
import type { TargetSpec } from '../spec/target.js';

/** The fields of a token request that `parameters` may not set, and what to do in their place. */
const RESERVED = new Map([
  ['refresh_token', 'refresh tokens come from the server: remove it'],
  ['client_id', 'write it as clientId'],
  ['client_secret', 'write it as clientSecret'],
  ...['scope', 'audience', 'username', 'password'].map((name) => [name, 'write it beside tokenUrl'] as const),
]);

const HAS_CREDENTIALS = /^https?:\/\/[^/?#]*@/i;

/** Checks what `target.auth` would contradict. Its placeholders are checked with the target's others. */
export function checkAuth({ auth, url = '', headers = {} }: TargetSpec, at: At): void {
  if (!auth) return;
  const { tokenUrl, parameters = {} } = auth.oauth2;
  const path = ['target', 'auth', 'oauth2'];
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
