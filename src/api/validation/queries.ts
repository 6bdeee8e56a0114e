import { refuse, ignoreInputError, type FieldPath } from '../../runtime/errors.js';
import type { CaptureSpec } from '../fields/capture.js';
import type { CheckAt } from '../fields/protocol.js';
import { compileSelector } from '../grammar/css.js';
import { parseRange } from '../grammar/duration.js';
import { checkHeaderName } from '../grammar/header-name.js';
import {
  compileJsonPath,
  compileRegex,
  parseJsonPathTemplate,
  parseRegexTemplate,
} from '../grammar/matchers.js';
import { parseLenientTemplate, parseTemplate, type Template } from '../grammar/placeholders.js';
import { compileXPath, parseXPathTemplate } from '../grammar/xpath.js';

/**
 * Fills each placeholder with a sample value that is valid anywhere. Returns undefined if a placeholder is malformed,
 * which another check reports.
 */
export function withSamples(parse: () => Template, sample = '1'): string | undefined {
  const template = ignoreInputError(parse);
  return template?.map((part) => (typeof part === 'string' ? part : sample)).join('');
}

/** Checks the text around the placeholders of a think time. Each may hold a number, a duration or a range. */
export function checkThinkTime(written: string | undefined): void {
  const samples = ['1', '1s', 's'].map((sample) => withSamples(() => parseTemplate(written ?? '1s'), sample));
  if (samples.every((sample) => sample !== undefined && !ignoreInputError(() => parseRange(sample))))
    refuse('write a duration or a range around the placeholders, like $(vars.wait)ms or 1s..$(env.MAX)');
}

export function checkRegex(written: string | undefined): void {
  if (written !== undefined) compileRegex(withSamples(() => parseRegexTemplate(written)) ?? '');
}

export function checkJsonPath(written: string | undefined): void {
  if (written === undefined) return;
  const sample = withSamples(() => parseJsonPathTemplate(written)) ?? '$';
  // A placeholder at the start of a path supplies the root, and possibly more.
  compileJsonPath(written.startsWith('$(') ? sample.replace(/^1/, '$') : sample, written);
}

function checkSelector(written: string): void {
  const sample = withSamples(() => parseLenientTemplate(written), 'n');
  if (sample !== undefined) compileSelector(sample, written);
}

function checkXPath(written: string): void {
  const sample = withSamples(() => parseXPathTemplate(written));
  // A placeholder at the start of a path supplies its first steps.
  if (sample !== undefined)
    compileXPath(written.startsWith('$(') ? sample.replace(/^1/, '/a') : sample, written);
}

function checkCookieName(name: string): void {
  if (/[\s;=]|\$\(/.test(name))
    refuse(`"${name}" is not a valid cookie name: write the name alone, with no value or placeholder`);
}

function checkAttributeName(name: string): void {
  if (/[\s"'<>/=]|\$\(/.test(name))
    refuse(`"${name}" is not a valid attribute name: write the name alone, like href, with no placeholder`);
}

export function checkCapture(capture: CaptureSpec, path: FieldPath, at: CheckAt): void {
  at(path, () => {
    checkJsonPath(capture.jsonPath);
    checkRegex(capture.regex);
    if (capture.header !== undefined) checkHeaderName(capture.header, 'read');
  });
  const checks = [
    ['cookie', checkCookieName],
    ['css', checkSelector],
    ['attribute', checkAttributeName],
    ['xpath', checkXPath],
  ] as const;
  for (const [field, check] of checks) {
    const written = capture[field];
    at([...path, field], () => {
      if (written !== undefined) check(written);
    });
  }
}
