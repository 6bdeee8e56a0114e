import { z } from 'zod';
import { InputError } from '../../runtime/errors.js';
import { DURATION_SOURCE } from '../grammar/duration.js';
import { LIMITS } from '../limits.js';

/**
 * A check that zod's types cannot express. It is written twice: in CEL for the API server, and in TypeScript for
 * everything else. The cluster tests verify that the two versions agree.
 */
export interface SchemaRule<T> {
  cel: string;
  holds: (value: T) => boolean;
  /** The error message, which says how to fix the problem. */
  message: string;
}

export function withRules<S extends z.ZodType>(schema: S, ...rules: SchemaRule<z.output<S>>[]): S {
  return schema
    .superRefine((value, context) => {
      for (const { holds, message } of rules)
        if (!holds(value)) context.addIssue({ code: 'custom', message });
    })
    .meta({ 'x-kubernetes-validations': rules.map(({ cel, message }) => ({ rule: cel, message })) });
}

function createCountRule<T>(keys: (keyof T & string)[], least: 0 | 1, message: string): SchemaRule<T> {
  return {
    cel: `${keys.map((key) => `(has(self.${key}) ? 1 : 0)`).join(' + ')} ${least === 1 ? '==' : '<='} 1`,
    holds: (value) => [least, 1].includes(keys.filter((key) => value[key] !== undefined).length),
    message,
  };
}

export function formatAlternatives(keys: string[]): string {
  return `${keys.slice(0, -1).join(', ')} or ${keys.at(-1) ?? ''}`;
}

export function requireExactlyOne<T>(...keys: (keyof T & string)[]): SchemaRule<T> {
  return createCountRule(keys, 1, `set exactly one of ${formatAlternatives(keys)}`);
}

export function allowAtMostOne<T>(...keys: (keyof T & string)[]): SchemaRule<T> {
  return createCountRule(keys, 0, `set only one of ${formatAlternatives(keys)}`);
}

export function requireTogether<T>(key: keyof T & string, other: keyof T & string): SchemaRule<T> {
  return {
    cel: `!has(self.${key}) || has(self.${other})`,
    holds: (value) => value[key] === undefined || value[other] !== undefined,
    message: `${key} requires ${other}: set ${other} too, or remove ${key}`,
  };
}

export function forbidTogether<T>(key: keyof T & string, ...others: (keyof T & string)[]): SchemaRule<T> {
  return {
    cel: `!has(self.${key}) || !(${others.map((other) => `has(self.${other})`).join(' || ')})`,
    holds: (value) => value[key] === undefined || others.every((other) => value[other] === undefined),
    message: `${key} cannot be used with ${others.length > 1 ? formatAlternatives(others) : others.join('')}: remove one or the other`,
  };
}

export function requireUniqueNames<T extends { name: string }>(noun: string): SchemaRule<T[]> {
  return {
    cel: 'self.all(a, self.exists_one(b, a.name == b.name))',
    holds: (items) => new Set(items.map(({ name }) => name)).size === items.length,
    message: `two ${noun} have the same name: rename one`,
  };
}

export function requirePattern(source: string, message: string): SchemaRule<string> {
  const pattern = new RegExp(source);
  return { cel: `self.matches(r'${source}')`, holds: (text) => pattern.test(text), message };
}

/**
 * Creates a rule that requires a prefix. The API server estimates a rule's cost from the longest possible input, and a
 * prefix test costs far less than a pattern.
 */
function requirePrefix(prefixes: string[], message: string): SchemaRule<string> {
  return {
    cel: prefixes.map((prefix) => `self.startsWith('${prefix}')`).join(' || '),
    holds: (text) => prefixes.some((prefix) => text.startsWith(prefix)),
    message,
  };
}

/**
 * Creates a schema for a string in one of our grammars. The API server matches the pattern `source`. Onrush calls
 * `parse` instead, which gives a more precise message.
 */
export function createGrammarField(
  source: string,
  message: string,
  parse: (text: string) => unknown,
): z.ZodString {
  return z
    .string()
    .max(256, { abort: true })
    .superRefine((text, context) => {
      try {
        parse(text);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        context.addIssue({ code: 'custom', message: error.message });
      }
    })
    .meta({ 'x-kubernetes-validations': [{ rule: requirePattern(source, message).cel, message }] });
}

/**
 * Creates a schema for a duration. The type is a plain string, because before Kubernetes 1.34 the API server ignores
 * `maxLength` when it estimates the cost of a rule on an int-or-string.
 */
function createTimeField(source: string, message: string, ...more: SchemaRule<string>[]): z.ZodString {
  return withRules(
    z.string({ error: ({ input }) => (input === undefined ? undefined : message) }).max(40, { abort: true }),
    requirePattern(source, message),
    ...more,
  ).meta({ title: 'duration' });
}

const DURATION_HINT = 'write a duration with its unit, like 250ms, 30s, 2m30s or 1h';

export const duration = createTimeField(`^${DURATION_SOURCE}$`, DURATION_HINT);
export const positiveDuration = createTimeField(
  `^${DURATION_SOURCE}$`,
  DURATION_HINT,
  requirePattern('[1-9]', 'write a duration longer than zero'),
);
const RANGE_SOURCE = `^${DURATION_SOURCE}(?:[.][.]${DURATION_SOURCE})?$`;
const RANGE_HINT = 'write a duration with its unit, like 500ms, or a range, like 1s..3s';
export const durationRange = createTimeField(RANGE_SOURCE, RANGE_HINT);

/** The maximum length of a short field, such as a method, that has placeholders. */
const MAX_TEMPLATE_LENGTH = 256;

/**
 * Creates a schema for a string that either matches `source` or has a placeholder. The API server gets a `pattern`
 * instead of a rule, because a rule on a string of this length in every step would exceed the cost budget.
 */
export function createTemplateField(source: string, message: string): z.ZodString {
  return z
    .string({ error: message })
    .max(MAX_TEMPLATE_LENGTH, { abort: true })
    .regex(new RegExp(`${source}|[$][(]`), message);
}

export const wholeSeconds = createTimeField(
  '^[1-9][0-9]*[sm]$',
  'write whole seconds or minutes, like 2s or 1m',
);

export const durationRangeTemplate = createTemplateField(RANGE_SOURCE, RANGE_HINT).meta({
  title: 'duration',
});

export const identifier = withRules(
  z.string().max(63),
  requirePattern('^[A-Za-z_][A-Za-z0-9_-]*$', 'use letters, digits, "_" and "-", and begin with a letter'),
);

/** A CEL expression. The API server cannot parse it, so validation/variables.ts does. */
export const celExpression = z.string().min(1).max(LIMITS.expressionLength).meta({ title: 'expression' });

export const displayName = z.string().min(1).max(100);
export const objectName = z.string().min(1).max(253);

export const httpUrl = withRules(
  z.string().max(8192),
  requirePrefix(['http://', 'https://', '$('], 'write a full URL, beginning with http:// or https://'),
);

export const targetUrl = withRules(
  z.string().max(8192),
  requirePrefix(
    ['http://', 'https://', 'ws://', 'wss://', '$('],
    'write a full URL, beginning with http:// or https://, or for WebSocket with ws:// or wss://',
  ),
);

const USE_URL =
  'use url: instead of path: for a full URL, or for a placeholder that contains the entire path';

/**
 * A URL path. The API server gives both fixes in one message, because a second rule would add to the cost of every
 * step.
 */
export const urlPath = withRules(
  z
    .string()
    .max(8192)
    .refine((path) => !/^(?:\$\(|https?:)/.test(path), { error: USE_URL, abort: true }),
  requirePrefix(['/'], `begin the path with "/", or ${USE_URL}`),
);

export const textMap = z.record(z.string(), z.string());

/** A Kubernetes API object that is passed through unchanged. Kubernetes validates it when the pod is created. */
export const kubernetesObject = z.record(z.string(), z.unknown());
