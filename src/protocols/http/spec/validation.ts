import type { CheckAt, TestOutline } from '../../../api/fields/protocol.js';
import { checkNotEncoded } from '../../../api/grammar/json-value.js';
import { refuse } from '../../../runtime/errors.js';
import { BODY_FIELDS, type HttpStep, type HttpTarget } from './schema.js';

export function checkHttp({ steps, target }: TestOutline<HttpStep, HttpTarget>, at: CheckAt): void {
  for (const { path, value: step } of steps) {
    if (step.path !== undefined && target.url === undefined)
      at([...path, 'path'], () =>
        refuse("a step's path is added to target.url: set target.url, or give the step a url"),
      );
    if (BODY_FIELDS.filter((field) => step[field] !== undefined).length > 1)
      at(path, () => refuse('set only one of json, body, form, multipart or bodyFile'));
    at([...path, 'json'], () => {
      checkNotEncoded(step.json, 'body, with a Content-Type header');
    });
  }
}
