import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { mappingOf, mappingsOf, stringOf } from '../document.js';
import { headerOf, withDefaults, withQuery, type Pair, type Request } from '../draft/request.js';
import { percentEncoded } from '../draft/text.js';
import { bodyOf } from './body.js';
import type { Operation } from './operation.js';
import { inlineOf, pairsOf, styleOf, type Style } from './styles.js';

type Value = [name: string, value: unknown, style: Style];

function valueOf(parameter: Mapping, { api, sampler }: Operation): Value {
  const [name, style] = [stringOf(parameter.name), styleOf(parameter, stringOf(parameter.in), api.isSwagger)];
  const [[type, media] = []] = Object.entries(mappingOf(parameter.content));
  if (type === undefined) return [name, sampler.valueOf(parameter) ?? 'string', style];
  const value = sampler.exampleOf(parameter) ?? sampler.valueOf(mappingOf(media));
  return [name, stringOf(value), style];
}

/** The required parameters in one place, but for those that a credential fills. */
function valuesIn(place: string, operation: Operation, filled: readonly Pair[] = []): Value[] {
  return operation.parameters.flatMap((parameter) => {
    const name = stringOf(parameter.name);
    if (parameter.in !== place || headerOf(filled, name.toLowerCase()) !== undefined) return [];
    if (parameter.required === true || parameter.required === 'true' || place === 'path')
      return [valueOf(parameter, operation)];
    operation.notes.leaveOut(name, 'these parameters are optional', 6);
    return [];
  });
}

/** A credential, and the `header`, `query` or `cookie` that carries it. */
interface Authorization {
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
function authorizationsOf(operation: Operation): Authorization[] {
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
  if (!way && ways.length > 0) {
    const kinds = ways.flat().map(([, scheme]) => kindOf(scheme));
    refuse(`it needs ${kinds.join(' or ')} authentication, which takes a script or target.tls`);
  }
  return (way ?? []).map(([key, scheme]) => authorizationBy(key, scheme, operation));
}

export function requestOf(operation: Operation, base: string): Request {
  const { method, template } = operation;
  const authorizations = authorizationsOf(operation);
  const credentialsIn = (wanted: string): Pair[] =>
    authorizations.filter(({ place }) => place === wanted).map(({ name, value }) => [name, value]);
  const pairsIn = (place: string): string[] => [
    ...valuesIn(place, operation, credentialsIn(place)).flatMap((value) => pairsOf(...value)),
    ...credentialsIn(place).map(([name, value]) => `${percentEncoded(name)}=${value}`),
  ];
  // An empty value would make the path that of another operation.
  const inPath = new Map(
    valuesIn('path', operation).map((value) => [
      value[0],
      inlineOf(...value) || operation.variables.ask(value[0]),
    ]),
  );
  // A fragment only tells two operations of one path apart.
  const path = template
    .replace(/#.*/s, '')
    .replace(
      /\{([^{}]+)\}/g,
      (_whole, name: string) => inPath.get(name) ?? inPath.get(name.replace(/^\+|[+*]$/g, '')) ?? '1',
    );
  const typed = bodyOf(operation);
  const isEmpty = typed && 'parts' in typed.body && typed.body.parts.length === 0;
  const cookie = pairsIn('cookie').join('; ');
  const own: Pair[] = [
    ...new Map(credentialsIn('header')),
    ...(typed && !isEmpty ? [['content-type', typed.type] satisfies Pair] : []),
    ...(cookie ? [['cookie', cookie] satisfies Pair] : []),
  ];
  const headers = withDefaults(
    own,
    valuesIn('header', operation, own).map((value) => [value[0], inlineOf(...value)]),
  );
  return {
    method,
    origin: base,
    path: withQuery(path, pairsIn('query').join('&')),
    headers,
    body: isEmpty ? undefined : typed?.body,
  };
}
