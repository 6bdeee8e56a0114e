import type { ProtocolSpec } from '../../../api/fields/protocol.js';
import { getStepMethod, getWrittenPath } from './names.js';
import { createSchema, type HttpStep, type HttpTarget } from './schema.js';
import { checkHttp } from './validation.js';

export const http = {
  name: 'http',
  createSchema,
  selectors: ['path', 'url'],
  places: {
    templates: ['method', 'path', 'url', 'json', 'body', 'form', 'multipart.*.value', 'multipart.*.filename'],
    keys: ['json', 'form'],
    lenient: ['multipart.*.name', 'multipart.*.contentType'],
    urls: ['url'],
    files: ['bodyFile', 'multipart.*.file'],
  },
  errorKinds: {
    prefix: 'http_',
    suffix: 'NNN',
    meaning: 'The response had an unexpected HTTP status.',
    cause: 'status',
  },
  nameStep: (step) => `${getStepMethod(step)} ${getWrittenPath(step.path ?? step.url ?? '')}`,
  onlyReads: (step) => ['GET', 'HEAD'].includes(getStepMethod(step)),
  check: checkHttp,
} satisfies ProtocolSpec<HttpStep, HttpTarget>;
