import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { mappingOf, mappingsOf, stringOf } from '../document.js';
import { headerOf, withDefaults, withQuery, type Pair, type Request } from '../draft/request.js';
import { percentEncoded } from '../draft/text.js';
import { bodyOf } from './body.js';
import type { Operation } from './operation.js';
import { inlineOf, pairsOf, styleOf, type Style } from './styles.js';

type ParameterValue = [name: string, value: unknown, style: Style];

function sampleParameter(parameter: Mapping, { api, sampler }: Operation): ParameterValue {
  const [name, style] = [stringOf(parameter.name), styleOf(parameter, stringOf(parameter.in), api.isSwagger)];
  const [[type, media] = []] = Object.entries(mappingOf(parameter.content));
  if (type === undefined) return [name, sampler.valueOf(parameter) ?? 'string', style];
  const value = sampler.exampleOf(parameter) ?? sampler.valueOf(mappingOf(media));
  return [name, stringOf(value), style];
}

/** Returns values for the required parameters in one location, except those that a credential fills. */
function sampleParameters(
  place: string,
  operation: Operation,
  filled: readonly Pair[] = [],
): ParameterValue[] {
  return operation.parameters.flatMap((parameter) => {
    const name = stringOf(parameter.name);
    if (parameter.in !== place || headerOf(filled, name.toLowerCase()) !== undefined) return [];
    if (parameter.required === true || parameter.required === 'true' || place === 'path')
      return [sampleParameter(parameter, operation)];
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

/** Returns `apikey`, `basic`, `bearer`, or a kind that a manifest does not support. */
function getSchemeKind({ type, scheme }: Mapping): string {
  const kind = stringOf(type === 'http' ? scheme : type).toLowerCase();
  return kind === 'oauth2' || kind === 'openidconnect' ? 'bearer' : kind;
}

function buildAuthorization(key: string, scheme: Mapping, { variables }: Operation): Authorization {
  // The scheme's key is used as its value, so that operations that share a scheme also share a variable.
  const kind = getSchemeKind(scheme);
  if (kind !== 'apikey')
    return {
      place: 'header',
      name: 'authorization',
      value: variables.header('authorization', `${kind === 'basic' ? 'Basic' : 'Bearer'} ${key}`),
    };
  const name = stringOf(scheme.name);
  return { place: stringOf(scheme.in), name, value: variables.credential(name, key) };
}

/** Returns the credentials for the first of the operation's security requirements that a manifest supports. */
function listAuthorizations(operation: Operation): Authorization[] {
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
    schemes.every(([, scheme]) => ['apikey', 'basic', 'bearer'].includes(getSchemeKind(scheme))),
  );
  if (!way && ways.length > 0) {
    const kinds = ways.flat().map(([, scheme]) => getSchemeKind(scheme));
    refuse(`it needs ${kinds.join(' or ')} authentication, which requires a script or target.tls`);
  }
  return (way ?? []).map(([key, scheme]) => buildAuthorization(key, scheme, operation));
}

export function requestOf(operation: Operation, base: string): Request {
  const { method, template } = operation;
  const authorizations = listAuthorizations(operation);
  const listCredentials = (wanted: string): Pair[] =>
    authorizations.filter(({ place }) => place === wanted).map(({ name, value }) => [name, value]);
  const listPairs = (place: string): string[] => [
    ...sampleParameters(place, operation, listCredentials(place)).flatMap((value) => pairsOf(...value)),
    ...listCredentials(place).map(([name, value]) => `${percentEncoded(name)}=${value}`),
  ];
  // An empty value would produce the path of a different operation.
  const inPath = new Map(
    sampleParameters('path', operation).map((value) => [
      value[0],
      inlineOf(...value) || operation.variables.ask(value[0]),
    ]),
  );
  // A fragment only distinguishes two operations with the same path, so it is removed.
  const path = template
    .replace(/#.*/s, '')
    .replace(
      /\{([^{}]+)\}/g,
      (_whole, name: string) => inPath.get(name) ?? inPath.get(name.replace(/^\+|[+*]$/g, '')) ?? '1',
    );
  const typed = bodyOf(operation);
  const isEmpty = typed && 'parts' in typed.body && typed.body.parts.length === 0;
  const cookie = listPairs('cookie').join('; ');
  const own: Pair[] = [
    ...new Map(listCredentials('header')),
    ...(typed && !isEmpty ? [['content-type', typed.type] satisfies Pair] : []),
    ...(cookie ? [['cookie', cookie] satisfies Pair] : []),
  ];
  const headers = withDefaults(
    own,
    sampleParameters('header', operation, own).map((value) => [value[0], inlineOf(...value)]),
  );
  return {
    method,
    origin: base,
    path: withQuery(path, listPairs('query').join('&')),
    headers,
    body: isEmpty ? undefined : typed?.body,
  };
}
