import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { mappingsOf, stringOf } from '../document.js';
import type { Operation } from './operation.js';

/** A credential, and the `header`, `query` or `cookie` that carries it. */
export interface Authorization {
  place: string;
  name: string;
  value: string;
}

/** `apikey`, `basic`, `bearer`, or a kind that cannot be stated. */
function kindOf({ type, scheme }: Mapping): string {
  const kind = stringOf(type === 'http' ? scheme : type).toLowerCase();
  return kind === 'oauth2' || kind === 'openidconnect' ? 'bearer' : kind;
}

function authorizationBy(key: string, scheme: Mapping, { variables }: Operation): Authorization {
  // The scheme's key stands for its value, so that operations which share a scheme share a variable.
  const kind = kindOf(scheme);
  if (kind !== 'apikey')
    return {
      place: 'header',
      name: 'authorization',
      value: variables.header('authorization', `${kind === 'basic' ? 'Basic' : 'Bearer'} ${key}`),
    };
  const name = stringOf(scheme.name);
  return { place: stringOf(scheme.in), name, value: variables.credential(name, key) };
}

/** What the first of the operation's ways of authorizing that a manifest can state asks for. */
export function authorizationsOf(operation: Operation): Authorization[] {
  const { api, definition, notes } = operation;
  const defined = api.follow(api.follow(api.root.components).securitySchemes ?? api.root.securityDefinitions);
  const ways = mappingsOf(definition.security ?? api.root.security).map((way) =>
    Object.keys(way).flatMap((key): [string, Mapping][] => {
      if (Object.hasOwn(defined, key)) return [[key, api.follow(defined[key])]];
      notes.leaveOut(`the security scheme ${key}`, 'the document does not define it');
      return [];
    }),
  );
  const way = ways.find((schemes) =>
    schemes.every(([, scheme]) => ['apikey', 'basic', 'bearer'].includes(kindOf(scheme))),
  );
  if (!way && ways.length > 0)
    refuse(
      `it needs ${ways
        .flat()
        .map(([, scheme]) => kindOf(scheme))
        .join(' or ')} authentication, which takes a script or target.tls`,
    );
  return (way ?? []).map(([key, scheme]) => authorizationBy(key, scheme, operation));
}
