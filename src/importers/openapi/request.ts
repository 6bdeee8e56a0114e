import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { coerceToMapping, coerceToMappings, coerceToString } from '../document.js';
import { findDraftHeader, withDefaults, withQuery, type Pair, type DraftRequest } from '../draft/request.js';
import { percentEncodeLiterals } from '../draft/text.js';
import { buildOpenApiBody } from './body.js';
import type { RequestContext } from './context.js';
import { listParameters } from './operation.js';
import { PATH_PARAMETER } from './path.js';
import { findGivenValue } from './sample.js';
import { readSchema } from './schema.js';
import {
  serializeParameterInline,
  serializeParameterPairs,
  getParameterStyle,
  type Style,
} from './styles.js';

type ParameterValue = [name: string, value: unknown, style: Style];

function sampleParameter(parameter: Mapping, { api, sampler }: RequestContext): unknown {
  const [media] = Object.values(coerceToMapping(parameter.content));
  if (media === undefined) return sampler.sampleValue(parameter) ?? 'string';
  return coerceToString(sampler.findExample(parameter) ?? sampler.sampleValue(api.follow(media)));
}

/** Returns values for the required parameters in one location, except those that a credential fills. */
function chooseParameters(
  place: string,
  parameters: readonly Mapping[],
  context: RequestContext,
  filled: readonly Pair[] = [],
): ParameterValue[] {
  const { api, sampler, inputs, notes } = context;
  return parameters.flatMap((parameter): ParameterValue[] => {
    const name = coerceToString(parameter.name);
    if (parameter.in !== place || findDraftHeader(filled, name.toLowerCase()) !== undefined) return [];
    const schema = readSchema(api, parameter.schema ?? parameter);
    const isRequired = parameter.required === true || parameter.required === 'true' || place === 'path';
    if (!isRequired && !inputs.wants({ place, name, schema })) {
      notes.omit(name, 'these parameters are optional', 6);
      return [];
    }
    const sample = (): unknown => sampleParameter(parameter, context);
    const isGiven = (sampler.findExample(parameter) ?? findGivenValue(schema)) !== undefined;
    const value = inputs.choose(
      { place, name, schema, given: isGiven ? sample() : undefined, isOptional: !isRequired },
      sample,
    );
    return value === undefined ? [] : [[name, value, getParameterStyle(parameter, place, api.isSwagger)]];
  });
}

/** Returns the path with values for its parameters. They are chosen from left to right, so parents come first. */
function buildPath(parameters: readonly Mapping[], context: RequestContext): string {
  // A fragment only distinguishes two operations with the same path, so it is removed.
  return context.operation.template.replace(/#.*/s, '').replace(PATH_PARAMETER, (whole, name: string) => {
    const declared = parameters.find(
      (one) => one.in === 'path' && [name, whole.slice(1, -1)].includes(coerceToString(one.name)),
    );
    return chooseParameters('path', [{ ...declared, in: 'path', name }], context)
      .map((value) => serializeParameterInline(...value))
      .join('');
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

function buildAuthorization(key: string, scheme: Mapping, { variables }: RequestContext): Authorization {
  // The scheme's key is used as its value, so that operations that share a scheme also share a variable.
  const kind = getSchemeKind(scheme);
  if (kind !== 'apikey')
    return {
      place: 'header',
      name: 'authorization',
      value: variables.replaceInHeader('authorization', `${kind === 'basic' ? 'Basic' : 'Bearer'} ${key}`),
    };
  const name = coerceToString(scheme.name);
  const holds = /^authorization$/i.test(name)
    ? 'the entire header, with a prefix such as "Token "'
    : undefined;
  return { place: coerceToString(scheme.in), name, value: variables.replaceCredential(name, key, holds) };
}

/** Returns the credentials for the first of the operation's security requirements that a manifest supports. */
function listAuthorizations(context: RequestContext): Authorization[] {
  const { api, operation, notes } = context;
  const defined = api.follow(api.follow(api.root.components).securitySchemes ?? api.root.securityDefinitions);
  const ways = coerceToMappings(operation.definition.security ?? api.root.security).map((way) =>
    Object.keys(way).flatMap((key): [string, Mapping][] => {
      if (Object.hasOwn(defined, key)) return [[key, api.follow(defined[key])]];
      notes.omit(`the security scheme ${key}`, 'the document does not define it');
      return [];
    }),
  );
  const supported = ways.filter((schemes) =>
    schemes.every(([, scheme]) => ['apikey', 'basic', 'bearer'].includes(getSchemeKind(scheme))),
  );
  // A cookie is the last choice, because it is usually a browser's session, whose writes also need a CSRF token.
  const way =
    supported.find((schemes) => schemes.every(([, scheme]) => scheme.in !== 'cookie')) ?? supported[0];
  if (!way && ways.length > 0) {
    const kinds = ways.flat().map(([, scheme]) => getSchemeKind(scheme));
    refuse(`it needs ${kinds.join(' or ')} authentication, which requires a script or target.tls`);
  }
  return (way ?? []).map(([key, scheme]) => buildAuthorization(key, scheme, context));
}

export function buildOpenApiRequest(context: RequestContext, base: string): DraftRequest {
  const { api, operation } = context;
  const parameters = listParameters(api, operation);
  const authorizations = listAuthorizations(context);
  const listCredentials = (wanted: string): Pair[] =>
    authorizations.filter(({ place }) => place === wanted).map(({ name, value }) => [name, value]);
  const listPairs = (place: string): string[] => [
    ...chooseParameters(place, parameters, context, listCredentials(place)).flatMap((value) =>
      serializeParameterPairs(...value),
    ),
    ...listCredentials(place).map(([name, value]) => `${percentEncodeLiterals(name)}=${value}`),
  ];
  const path = withQuery(buildPath(parameters, context), listPairs('query').join('&'));
  const typed = buildOpenApiBody(context);
  const isEmpty = typed && 'parts' in typed.body && typed.body.parts.length === 0;
  const cookie = listPairs('cookie').join('; ');
  const own: Pair[] = [
    ...new Map(listCredentials('header')),
    ...(typed && !isEmpty ? [['content-type', typed.type] satisfies Pair] : []),
    ...(cookie ? [['cookie', cookie] satisfies Pair] : []),
  ];
  const headers = withDefaults(
    own,
    chooseParameters('header', parameters, context, own).map((value) => [
      value[0],
      serializeParameterInline(...value),
    ]),
  );
  return {
    method: operation.method,
    origin: base,
    path,
    headers,
    body: isEmpty ? undefined : typed?.body,
  };
}
