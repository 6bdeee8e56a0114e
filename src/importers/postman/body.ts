import { existsSync } from 'node:fs';
import { extname } from 'node:path';
import { lookup } from 'mime-types';
import stripJsonComments from 'strip-json-comments';
import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { coerceToMapping, coerceToString } from '../document.js';
import type { Notes } from '../draft/notes.js';
import { FORM, encodeDraftForm, MULTIPART, type DraftBody, type DraftPart } from '../draft/request.js';
import { listEnabledEntries, type PostmanScope } from './variables.js';

const LANGUAGES: Record<string, string | undefined> = {
  json: 'application/json',
  xml: 'application/xml',
  html: 'text/html',
  javascript: 'application/javascript',
};

function describeFile(source: unknown, notes: Notes): { file: string; contentType: string } {
  const file = coerceToString(source);
  if (!existsSync(file))
    notes.add(`The test sends the file ${file}, which was not found: put it next to the manifest.`);
  return { file, contentType: lookup(extname(file)) || 'application/octet-stream' };
}

function buildParts(
  { key, value, type, src, contentType }: Mapping,
  scope: PostmanScope,
  notes: Notes,
): DraftPart[] {
  const name = scope.fill(key);
  const stated = contentType ? { contentType: scope.fill(contentType) } : {};
  if (type !== 'file') return [{ name, text: scope.fill(value), ...stated }];
  const sources = [src].flat().filter(Boolean);
  if (sources.length === 0) notes.omit(`the part "${name}"`, 'the collection names no file for it');
  return sources.map((source) => ({ name, ...describeFile(source, notes), ...stated }));
}

function buildRawBody({ raw, options }: Mapping, scope: PostmanScope): { text: string; type: string } {
  const language = coerceToString(coerceToMapping(coerceToMapping(options).raw).language);
  // Postman's editor allows comments in JSON, and sends it without them.
  const text = language === 'json' ? stripJsonComments(coerceToString(raw), { whitespace: false }) : raw;
  return { text: scope.fill(text), type: LANGUAGES[language] ?? 'text/plain' };
}

function buildGraphqlBody({ query, variables, operationName }: Mapping, scope: PostmanScope): string {
  const members = [
    `"query":${JSON.stringify(scope.fill(query))}`,
    operationName ? `"operationName":${JSON.stringify(scope.fill(operationName))}` : '',
    coerceToString(variables).trim() === '' ? '' : `"variables":${scope.fill(variables)}`,
  ];
  return `{${members.filter(Boolean).join(',')}}`;
}

/** Returns the body of a request, and the Content-Type that Postman uses if the request sets none. */
export function buildPostmanBody(
  written: Mapping,
  scope: PostmanScope,
  notes: Notes,
): { body: DraftBody; type: string } | undefined {
  const named = (list: unknown): Mapping[] =>
    listEnabledEntries(list).filter(({ key, value }) => coerceToString(key) + coerceToString(value) !== '');
  switch (written.disabled === true ? undefined : written.mode) {
    case 'raw': {
      const { text, type } = buildRawBody(written, scope);
      return text === '' ? undefined : { body: { text }, type };
    }
    case 'urlencoded': {
      const text = encodeDraftForm(
        named(written.urlencoded).map(({ key, value }) => [scope.fill(key), scope.fill(value)]),
      );
      return text === '' ? undefined : { body: { text }, type: FORM };
    }
    case 'formdata': {
      const parts = named(written.formdata).flatMap((field) => buildParts(field, scope, notes));
      return parts.length === 0 ? undefined : { body: { parts }, type: MULTIPART };
    }
    case 'graphql':
      return {
        body: { text: buildGraphqlBody(coerceToMapping(written.graphql), scope) },
        type: 'application/json',
      };
    case 'file': {
      const { src, content } = coerceToMapping(written.file);
      if (!src)
        return content
          ? { body: { text: coerceToString(content) }, type: 'text/plain' }
          : refuse('the collection names no file for its body');
      const { file, contentType } = describeFile(src, notes);
      return { body: { file }, type: contentType };
    }
    default:
      return undefined;
  }
}
