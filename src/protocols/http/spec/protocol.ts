import { atMostOneOf } from '../../../api/fields/fields.js';
import type { ProtocolSpec } from '../../../api/fields/protocol.js';
import { methodOf, writtenPath } from './names.js';
import { expectFields, stepFields, targetFields, type HttpStep, type HttpTarget } from './schema.js';
import { checkHttp } from './validation.js';

export const http = {
  name: 'http',
  stepFields,
  expectFields,
  targetFields,
  // CEL cannot see `json`, which has no type, so `checkHttp` covers it.
  stepRules: [atMostOneOf<HttpStep>('body', 'form', 'multipart', 'bodyFile')],
  selectors: ['path', 'url'],
  places: {
    templates: ['path', 'url', 'json', 'body', 'form', 'multipart.*.value', 'multipart.*.filename'],
    keys: ['json', 'form'],
    lenient: ['multipart.*.name', 'multipart.*.contentType'],
    urls: ['url'],
    files: ['bodyFile', 'multipart.*.file'],
  },
  errorKinds: {
    prefix: 'http_',
    suffix: 'NNN',
    meaning: 'The status was not an expected one.',
    cause: 'status',
  },
  nameStep: (step) => `${methodOf(step)} ${writtenPath(step.path ?? step.url ?? '')}`,
  check: checkHttp,
} satisfies ProtocolSpec<HttpStep, HttpTarget>;
