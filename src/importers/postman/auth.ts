import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { mappingOf, mappingsOf, stringOf } from '../document.js';
import { basicAuthorization, siteOf, withDefaults, withQuery, type Request } from '../draft/request.js';
import { percentEncoded } from '../draft/text.js';
import type { Variables } from '../draft/variables.js';
import type { Scope } from './variables.js';

/** Version 2.1 has a list of keys and values, and 2.0 a mapping. */
function settingsOf(written: unknown): Mapping {
  return Array.isArray(written)
    ? Object.fromEntries(mappingsOf(written).map(({ key, value }) => [stringOf(key), value]))
    : mappingOf(written);
}

/** `request` with the credential that `auth` gives it, which replaces a header of the same name. */
export function authorized(request: Request, auth: Mapping, scope: Scope, variables: Variables): Request {
  variables.site = siteOf(request.origin);
  const type = stringOf(auth.type);
  const settings = settingsOf(auth[type]);
  const setting = (key: string): string => scope.fill(settings[key]);
  const secret = (field: string, key: string): string => {
    const value = setting(key);
    return value === '' ? variables.ask(field, { secret: true }) : variables.credential(field, value);
  };
  const inHeader = (name: string, value: string): Request => ({
    ...request,
    headers: withDefaults([[name, value]], request.headers),
  });
  const inQuery = (name: string, value: string): Request => ({
    ...request,
    path: withQuery(request.path, `${percentEncoded(name)}=${value}`),
  });
  switch (type) {
    case '':
    case 'noauth':
      return request;
    case 'basic':
      return inHeader('authorization', basicAuthorization(`${setting('username')}:${setting('password')}`));
    case 'bearer':
      return inHeader('authorization', `Bearer ${secret('token', 'token')}`);
    case 'apikey':
      return (settings.in === 'query' ? inQuery : inHeader)(
        setting('key') || refuse('its API key has no name'),
        secret(setting('key'), 'value'),
      );
    case 'oauth2': {
      const token = secret('accessToken', 'accessToken');
      const prefix = settings.headerPrefix === undefined ? 'Bearer' : setting('headerPrefix').trim();
      return settings.addTokenTo === 'queryParams'
        ? inQuery('access_token', token)
        : inHeader('authorization', `${prefix} ${token}`.trim());
    }
    default:
      refuse(`its ${type} authentication is computed for each request, which takes a script`);
  }
}
