import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { coerceToMapping, coerceToMappings, coerceToString } from '../document.js';
import { findDraftHeader, withDefaults, withQuery, type Pair, type DraftRequest } from '../draft/request.js';
import { percentEncodeLiterals } from '../draft/text.js';
import { buildOpenApiBody } from './body.js';
import type { OpenApiOperation } from './operation.js';
import {
  serializeParameterInline,
  serializeParameterPairs,
  getParameterStyle,
  type Style,
} from './styles.js';

type ParameterValue = [name: string, value: unknown, style: Style];

function sampleParameter(parameter: Mapping, { api, sampler }: OpenApiOperation): ParameterValue {
  const [name, style] = [
    coerceToString(parameter.name),
    getParameterStyle(parameter, coerceToString(parameter.in), api.isSwagger),
  ];
  const [[type, media] = []] = Object.entries(coerceToMapping(parameter.content));
  if (type === undefined) return [name, sampler.sampleValue(parameter) ?? 'string', style];
  const value = sampler.findExample(parameter) ?? sampler.sampleValue(coerceToMapping(media));
  return [name, coerceToString(value), style];
}

/** Returns values for the required parameters in one location, except those that a credential fills. */
function sampleParameters(
  place: string,
  operation: OpenApiOperation,
  filled: readonly Pair[] = [],
): ParameterValue[] {
  return operation.parameters.flatMap((parameter) => {
    const name = coerceToString(parameter.name);
    if (parameter.in !== place || findDraftHeader(filled, name.toLowerCase()) !== undefined) return [];
    if (parameter.required === true || parameter.required === 'true' || place === 'path')
      return [sampleParameter(parameter, operation)];
    operation.notes.omit(name, 'these parameters are optional', 6);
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
  const kind = coerceToString(type === 'http' ? scheme : type).toLowerCase();
  return kind === 'oauth2' || kind === 'openidconnect' ? 'bearer' : kind;
}

function buildAuthorization(key: string, scheme: Mapping, { variables }: OpenApiOperation): Authorization {
  // The scheme's key is used as its value, so that operations that share a scheme also share a variable.
  const kind = getSchemeKind(scheme);
  if (kind !== 'apikey')
    return {
      place: 'header',
      name: 'authorization',
      value: variables.replaceInHeader('authorization', `${kind === 'basic' ? 'Basic' : 'Bearer'} ${key}`),
    };
  const name = coerceToString(scheme.name);
  return { place: coerceToString(scheme.in), name, value: variables.replaceCredential(name, key) };
}

/** Returns the credentials for the first of the operation's security requirements that a manifest supports. */
function listAuthorizations(operation: OpenApiOperation): Authorization[] {
  const { api, definition, notes } = operation;
  const defined = api.follow(api.follow(api.root.components).securitySchemes ?? api.root.securityDefinitions);
  const ways = coerceToMappings(definition.security ?? api.root.security).map((way) =>
    Object.keys(way).flatMap((key): [string, Mapping][] => {
      if (Object.hasOwn(defined, key)) return [[key, api.follow(defined[key])]];
      notes.omit(`the security scheme ${key}`, 'the document does not define it');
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

export function buildOpenApiRequest(operation: OpenApiOperation, base: string): DraftRequest {
  const { method, template } = operation;
  const authorizations = listAuthorizations(operation);
  const listCredentials = (wanted: string): Pair[] =>
    authorizations.filter(({ place }) => place === wanted).map(({ name, value }) => [name, value]);
  const listPairs = (place: string): string[] => [
    ...sampleParameters(place, operation, listCredentials(place)).flatMap((value) =>
      serializeParameterPairs(...value),
    ),
    ...listCredentials(place).map(([name, value]) => `${percentEncodeLiterals(name)}=${value}`),
  ];
  // An empty value would produce the path of a different operation.
  const inPath = new Map(
    sampleParameters('path', operation).map((value) => [
      value[0],
      serializeParameterInline(...value) || operation.variables.requireVariable(value[0]),
    ]),
  );
  // A fragment only distinguishes two operations with the same path, so it is removed.
  const path = template
    .replace(/#.*/s, '')
    .replace(
      /\{([^{}]+)\}/g,
      (_whole, name: string) => inPath.get(name) ?? inPath.get(name.replace(/^\+|[+*]$/g, '')) ?? '1',
    );
  const typed = buildOpenApiBody(operation);
  const isEmpty = typed && 'parts' in typed.body && typed.body.parts.length === 0;
  const cookie = listPairs('cookie').join('; ');
  const own: Pair[] = [
    ...new Map(listCredentials('header')),
    ...(typed && !isEmpty ? [['content-type', typed.type] satisfies Pair] : []),
    ...(cookie ? [['cookie', cookie] satisfies Pair] : []),
  ];
  const headers = withDefaults(
    own,
    sampleParameters('header', operation, own).map((value) => [value[0], serializeParameterInline(...value)]),
  );
  return {
    method,
    origin: base,
    path: withQuery(path, listPairs('query').join('&')),
    headers,
    body: isEmpty ? undefined : typed?.body,
  };
}
