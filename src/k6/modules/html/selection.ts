import { tryParseJson } from '../../../text/json.js';
import { call, resumable, type Steps } from '../../waiting/calls.js';
import { groupByName } from '../values.js';
import { readAttribute, select, serializeChildren, type HtmlNode, type HtmlNodes } from './document.js';
import { HtmlElement } from './html-element.js';

/** The methods that take an optional selector, and mean the same as in jQuery and cheerio. */
const TRAVERSALS = [
  'children',
  'closest',
  'find',
  'has',
  'next',
  'nextAll',
  'nextUntil',
  'parent',
  'parents',
  'parentsUntil',
  'prev',
  'prevAll',
  'prevUntil',
  'siblings',
] as const;

type Callback = (index: number, item: HtmlElement | Selection) => unknown;
type Filter = string | Selection | Callback;

function parseDataValue(text: string): unknown {
  const value = tryParseJson(text);
  const isExact = typeof value === 'number' ? String(value) === text : typeof value !== 'string';
  return value !== undefined && isExact ? value : text;
}

/** A set of nodes, with the read-only part of jQuery's API. */
export class Selection {
  readonly #nodes: HtmlNodes;
  /** The URL of the document, if it came from a response. */
  readonly #url: string | undefined;

  declare find: (selector: string | Selection) => Selection;
  /** These methods call back into the script, which may send requests from the callback. */
  declare each: (visit: Callback) => Selection;
  declare map: (convert: Callback) => unknown[];
  declare filter: (filter: Filter) => Selection;
  declare not: (filter: Filter) => Selection;
  declare is: (filter: Filter) => boolean;

  constructor(nodes: HtmlNodes, url?: string) {
    this.#nodes = nodes;
    this.#url = url;
  }

  static {
    const define = (name: string, value: unknown): void => {
      Object.defineProperty(this.prototype, name, { value });
    };
    for (const name of TRAVERSALS)
      define(name, function (this: Selection, ...args: unknown[]) {
        const traverse = this.#nodes[name].bind(this.#nodes) as (...selectors: unknown[]) => HtmlNodes;
        return this.#with(traverse(...args.map((arg) => (arg instanceof Selection ? arg.#nodes : arg))));
      });
    const callingBack = {
      *each(this: Selection, visit: Callback): Steps<Selection> {
        for (const [i, element] of this.#listElements().entries())
          yield* call(visit, undefined, [i, element]);
        return this;
      },
      *map(this: Selection, convert: Callback): Steps<unknown[]> {
        const results = [];
        for (const [i, item] of this.toArray().entries())
          results.push(yield* call(convert, undefined, [i, item]));
        return results;
      },
      *filter(this: Selection, filter: Filter): Steps<Selection> {
        return this.#with(select(yield* this.#match(filter)));
      },
      *not(this: Selection, filter: Filter): Steps<Selection> {
        return this.#with(this.#nodes.not(select(yield* this.#match(filter))));
      },
      *is(this: Selection, filter: Filter): Steps<boolean> {
        return (yield* this.#match(filter)).length > 0;
      },
    };
    for (const [name, body] of Object.entries(callingBack)) define(name, resumable(body as never));
  }

  #with(nodes: HtmlNodes): Selection {
    return new Selection(nodes, this.#url);
  }

  #listElements(): HtmlElement[] {
    const page = { url: this.#url, select: this.#with.bind(this) };
    return this.#nodes.toArray().map((node) => new HtmlElement(node, page));
  }

  *#match(filter: Filter): Steps<HtmlNode[]> {
    if (typeof filter !== 'function')
      return this.#nodes.filter(filter instanceof Selection ? filter.#nodes : filter).toArray();
    const matches = [];
    for (const [i, node] of this.#nodes.toArray().entries())
      if (yield* call(filter, undefined, [i, this.#with(select(node))])) matches.push(node);
    return matches;
  }

  size(): number {
    return this.#nodes.length;
  }

  eq(index: number): Selection {
    return this.#with(this.#nodes.eq(index));
  }

  first(): Selection {
    return this.eq(0);
  }

  last(): Selection {
    return this.eq(-1);
  }

  slice(start: number, end?: number): Selection {
    return this.#with(this.#nodes.slice(start, end));
  }

  contents(): Selection {
    return this.#with(this.#nodes.contents());
  }

  get(index?: number): HtmlElement | HtmlElement[] | undefined {
    return index === undefined ? this.#listElements() : this.eq(index).#listElements()[0];
  }

  toArray(): Selection[] {
    return this.#nodes.toArray().map((node) => this.#with(select(node)));
  }

  attr(name: string, otherwise?: string): string | undefined {
    return readAttribute(this.#nodes[0], name) ?? otherwise;
  }

  /** Returns one `data-` attribute of the first element, or all of them by their camel-case names. */
  data(key?: string): unknown {
    const entries = Object.entries(this.#nodes.attr() ?? {}).filter(([name]) => name.startsWith('data-'));
    const toCamelCase = (name: string): string =>
      name.replace(/-([a-z])/g, (_, char: string) => char.toUpperCase());
    const data = new Map(entries.map(([name, text]) => [toCamelCase(name.slice(5)), parseDataValue(text)]));
    if (key !== undefined) return data.get(toCamelCase(key));
    return data.size === 0 ? undefined : Object.fromEntries(data);
  }

  text(): string {
    return this.#nodes.text();
  }

  html(): string | undefined {
    const [node] = this.#nodes;
    return node && serializeChildren(node);
  }

  val(): string | string[] | undefined {
    const element = this.first().#listElements()[0];
    if (!element?.matches('input, textarea, button, option, select')) return undefined;
    if (element.matches('select[multiple]'))
      return element.selectedOptions().map((option) => String(option.value()));
    return element.matches(':checkbox, :radio')
      ? (element.getAttribute('value') ?? 'on')
      : String(element.value());
  }

  /** Lists the fields that a browser would submit, from a form or from the selected fields. */
  serializeArray(): { name: string; value: string }[] {
    const fields = this.#with(this.#nodes.filter('form')).find('input, select, textarea');
    const submitted = (fields.size() > 0 ? fields : this).#nodes
      .filter('[name]:enabled')
      .not(
        '[name=""], :submit, :button, :image, :reset, :file, :checkbox:not(:checked), :radio:not(:checked)',
      );
    return this.#with(submitted)
      .toArray()
      .flatMap((field) =>
        [field.val() ?? []].flat().map((value) => ({ name: field.attr('name') ?? '', value })),
      );
  }

  /** Returns the fields by name. A name that is submitted several times has an array of values. */
  serializeObject(): Record<string, string | string[]> {
    const fields = groupByName(this.serializeArray().map(({ name, value }) => [name, value]));
    return Object.fromEntries(
      Object.entries(fields).map(([name, values]) => [name, values.length > 1 ? values : values.join()]),
    );
  }

  serialize(): string {
    return new URLSearchParams(
      this.serializeArray().map(({ name, value }): [string, string] => [name, value]),
    ).toString();
  }
}
