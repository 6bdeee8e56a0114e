import { isMapping } from '../../manifest/merge.js';
import { ignoreInputError } from '../../runtime/errors.js';
import { coerceToMapping, coerceToString } from '../document.js';
import { decodeFormComponent } from '../draft/text.js';
import type { Description } from './description.js';
import { appendTo } from './groups.js';
import { listSuccesses, type ApiOperation } from './operation.js';
import { findSegment, getShape } from './path.js';

/** A runtime expression of OpenAPI: a place in the request or the response of a link's source. */
export type RuntimeExpression =
  { kind: 'response' | 'request'; keys: string[] } | { kind: 'header' | 'parameter'; name: string };

/** States that an input of `target` comes from an exchange of `source`. */
export interface Link {
  source: ApiOperation;
  target: ApiOperation;
  /** The name of the parameter or of the body's property. */
  name: string;
  /** The literal text and the runtime expressions that make up the value. */
  parts: (string | RuntimeExpression)[];
}

function parsePointer(pointer: string): string[] {
  return pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
}

function parseExpression(text: string): RuntimeExpression | undefined {
  const [, side, pointer = ''] = /^\$(request|response)\.body(?:#(.*))?$/s.exec(text) ?? [];
  if (side === 'request' || side === 'response') return { kind: side, keys: parsePointer(pointer) };
  const [, header, parameter] =
    /^\$(?:response\.header\.([\w.-]+)|request\.(?:path|query|header)\.(.+))$/.exec(text) ?? [];
  if (header) return { kind: 'header', name: header.toLowerCase() };
  return parameter ? { kind: 'parameter', name: parameter } : undefined;
}

/** Parses a constant, an expression, or text with `{$expressions}`. Returns undefined if it is not supported. */
function parseValue(written: unknown): Link['parts'] | undefined {
  if (typeof written === 'object') return undefined;
  const text = coerceToString(written);
  const pieces = text.startsWith('$') ? ['', text] : text.split(/\{(\$[^{}]*)\}/);
  const parts = pieces.map((piece, i) => (i % 2 === 0 ? piece : parseExpression(piece)));
  return parts.every((part) => part !== undefined) ? parts.filter((part) => part !== '') : undefined;
}

/** Returns the label of the operation that an `operationRef`, such as `#/paths/~1pets/get`, points to. */
function parseOperationRef(reference: string): string {
  const pointer = decodeFormComponent(reference.replace(/^[^#]*#/, '').replaceAll('+', '%2B')) ?? '';
  const [, template = '', method = ''] = parsePointer(pointer);
  return `${method.toUpperCase()} ${template}`;
}

/**
 * Returns a key for an input. A path parameter has the same key in every operation whose path starts in the same way,
 * because a document seldom links to all of them.
 */
function getInputKey({ segments, label }: ApiOperation, name: string): string {
  const at = findSegment(segments, name);
  return at === -1 ? `${label} ${name}` : getShape(segments.slice(0, at + 1));
}

/** The `links` of a document's successful responses. */
export class Links {
  private readonly byInput = new Map<string, Link[]>();
  private readonly byTarget = new Map<ApiOperation, Link[]>();
  private readonly bySource = new Map<ApiOperation, Link[]>();

  constructor(api: Description, operations: readonly ApiOperation[]) {
    const targets = new Map(
      operations.flatMap((one) => [one.id, one.label].map((key) => [key, one] as const)),
    );
    for (const source of operations) {
      const written = listSuccesses(api, source).flatMap((response) =>
        Object.values(coerceToMapping(response.links ?? response['x-links'])),
      );
      for (const reference of written) {
        const link = ignoreInputError(() => api.follow(reference)) ?? {};
        const target = targets.get(
          coerceToString(link.operationId) || parseOperationRef(coerceToString(link.operationRef)),
        );
        const inputs = [link.parameters, link.requestBody].filter(isMapping).flatMap(Object.entries<unknown>);
        for (const [name, value] of inputs) {
          const parts = parseValue(value);
          if (target && parts)
            this.add({ source, target, name: name.replace(/^(?:path|query|header|cookie)\./, ''), parts });
        }
      }
    }
  }

  /** Returns the links that provide the input `name` of `operation`. */
  listTo(operation: ApiOperation, name: string): Link[] {
    return (this.byInput.get(getInputKey(operation, name)) ?? [])
      .filter(({ source }) => source !== operation)
      .sort((a, b) => Number(b.target === operation) - Number(a.target === operation));
  }

  listInto(target: ApiOperation): Link[] {
    return this.byTarget.get(target) ?? [];
  }

  listFrom(source: ApiOperation): Link[] {
    return this.bySource.get(source) ?? [];
  }

  private add(link: Link): void {
    appendTo(this.byInput, getInputKey(link.target, link.name), link);
    appendTo(this.byTarget, link.target, link);
    appendTo(this.bySource, link.source, link);
  }
}
