import { refuse } from '../../runtime/errors.js';
import type { CheckAt } from '../fields/protocol.js';
import { parseExpression } from '../grammar/expression.js';
import { checkHeaderName } from '../grammar/header-name.js';
import { LIMITS } from '../limits.js';
import { orderSignedHeaders } from '../spec/sign.js';
import type { TargetSpec } from '../spec/target.js';
import { checkReference, type AvailableNames } from './variables.js';

function checkName(name: string, { sign = {}, auth }: TargetSpec): void {
  checkHeaderName(name);
  const lower = name.toLowerCase();
  const twin = Object.keys(sign).find((other) => other < name && other.toLowerCase() === lower);
  if (twin !== undefined) refuse(`"${twin}" and "${name}" are the same header: keep one`);
  if (auth && lower === 'authorization') refuse('auth sets this header: remove one or the other');
  if (lower === 'host' || lower === 'content-type')
    refuse(`${name} is needed before the request is signed: move it to target.headers`);
}

/** Checks `target.sign`. It applies to every step, so it may read any variable that some step sets. */
export function checkSign(target: TargetSpec, names: AvailableNames, at: CheckAt): void {
  const { sign = {} } = target;
  at(['target', 'sign'], () => {
    if (Object.keys(sign).length > LIMITS.signedHeaders)
      refuse(`exceeds the limit of ${LIMITS.signedHeaders} headers`);
    orderSignedHeaders(sign);
  });
  for (const [name, text] of Object.entries(sign)) {
    at(['target', 'sign', name], () => {
      checkName(name, target);
      for (const {
        path: [root, member],
      } of parseExpression(text, 'text').references) {
        if (root === 'response' || root === 'message')
          refuse(`there is no ${root} yet when a request is signed: capture the value, and use vars.NAME`);
        if (root !== 'request') checkReference(root, member, names);
      }
    });
  }
}
