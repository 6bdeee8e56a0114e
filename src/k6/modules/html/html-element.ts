import { Element } from './element.js';

/** The methods that return the attribute of the same name, and those that return whether it is present. */
const TEXT_ATTRIBUTES =
  'accept accessKey alt charset cite content dateTime download enctype hrefLang htmlFor httpEquiv media min name pattern placeholder poster referrerPolicy rel src srcset step target title';
const BOOLEAN_ATTRIBUTES =
  'async autofocus checked defer disabled multiple noValidate readOnly required selected';
const ATTRIBUTE_NAMES: Partial<Record<string, string>> = { htmlFor: 'for', httpEquiv: 'http-equiv' };
/** The methods that return a number from the attribute of the same name, with their defaults. */
const NUMBER_ATTRIBUTES = { colSpan: 1, height: 150, rowSpan: 1, size: 1, span: 1, width: 300 };
/** The methods that return a part of a link's URL. */
const URL_PARTS = [
  'hash',
  'host',
  'hostname',
  'origin',
  'password',
  'pathname',
  'port',
  'protocol',
  'search',
  'username',
] as const;
/** The methods that return all the elements that match a selector, and those that return the first. */
const LISTS = { areas: 'area', tBodies: '> tbody', textTracks: 'track' };
const PARTS = { caption: '> caption', tFoot: '> tfoot', tHead: '> thead' };
const DEFAULT_TYPES: Partial<Record<string, string>> = {
  input: 'text',
  button: 'submit',
  fieldset: 'fieldset',
  style: 'text/css',
  textarea: 'textarea',
};
const LABELABLE = 'button, input:not([type=hidden]), keygen, meter, output, progress, select, textarea';

/** Adds the methods of links, forms, tables and so on. One class serves all kinds of element. */
export class HtmlElement extends Element {
  static {
    const define = (name: string, read: (element: HtmlElement) => unknown): void => {
      Object.defineProperty(this.prototype, name, {
        value(this: HtmlElement) {
          return read(this);
        },
      });
    };
    for (const name of TEXT_ATTRIBUTES.split(' '))
      define(name, (element) => element.getAttribute(ATTRIBUTE_NAMES[name] ?? name.toLowerCase()) ?? '');
    for (const name of BOOLEAN_ATTRIBUTES.split(' '))
      define(name, (element) => element.hasAttribute(name.toLowerCase()));
    for (const [name, otherwise] of Object.entries(NUMBER_ATTRIBUTES))
      define(name, (element) => element.#readNumber(name.toLowerCase(), otherwise));
    for (const part of URL_PARTS) define(part, (element) => URL.parse(element.href())?.[part] ?? '');
    for (const [name, selector] of Object.entries(LISTS))
      define(name, (element) => element.querySelectorAll(selector));
    for (const [name, selector] of Object.entries(PARTS))
      define(name, (element) => element.querySelector(selector));
  }

  #readNumber(name: string, otherwise: number): number {
    const number = parseFloat(this.getAttribute(name) ?? '');
    return Number.isNaN(number) ? otherwise : number;
  }

  #findIndexIn(elements: Element[] = []): number {
    return elements.findIndex((element) => element.isSameNode(this));
  }

  #searchDocument(selector: string): this[] {
    return this.ownerDocument()?.querySelectorAll(selector) ?? [];
  }

  #findById(selector: string, id: string): this | undefined {
    return this.#searchDocument(selector).find((element) => element.id() === id);
  }

  /** Returns an attribute of the form, unless this button overrides it. */
  #readFormAttribute(name: string): string | undefined {
    return this.getAttribute(`form${name}`) ?? this.form()?.getAttribute(name);
  }

  href(): string {
    return this.resolveLink('href');
  }

  relList(): string[] {
    return this.getAttribute('rel')?.match(/\S+/g) ?? [];
  }

  images(): this[] {
    const target = `#${this.getAttribute('name') ?? ''}`;
    return this.#searchDocument('[usemap]').filter((image) => image.getAttribute('usemap') === target);
  }

  action(): string {
    return this.resolveLink('action');
  }

  method(): string {
    return this.getAttribute('method')?.toLowerCase() ?? 'get';
  }

  elements(): this[] {
    return this.querySelectorAll('input, select, textarea, button, fieldset');
  }

  length(): number {
    if (this.matches('textarea')) return this.textContent().length;
    return (this.matches('select') ? this.options() : this.elements()).length;
  }

  form(): this | undefined {
    const id = this.getAttribute('form');
    return id === undefined ? this.closest('form') : this.#findById('form', id);
  }

  formAction(): string {
    return this.resolveLink('formaction') || (this.form()?.action() ?? '');
  }

  formEnctype(): string {
    return this.#readFormAttribute('enctype') ?? 'application/x-www-form-urlencoded';
  }

  formMethod(): string {
    return this.#readFormAttribute('method')?.toLowerCase() ?? 'get';
  }

  formNoValidate(): boolean {
    return this.#readFormAttribute('novalidate') !== undefined;
  }

  formTarget(): string {
    return this.#readFormAttribute('target') ?? '';
  }

  /** As in k6, fields are never validated. */
  validity(): undefined {
    return undefined;
  }

  control(): this | undefined {
    const id = this.getAttribute('for');
    return id === undefined ? this.querySelector(LABELABLE) : this.#findById(LABELABLE, id);
  }

  labels(): this[] {
    return this.#searchDocument('label').filter((label) => label.control()?.isSameNode(this));
  }

  type(): string {
    if (this.matches('select')) return this.hasAttribute('multiple') ? 'select-multiple' : 'select-one';
    return this.getAttribute('type') ?? DEFAULT_TYPES[this.nodeName()] ?? '';
  }

  value(): string | number {
    if (this.matches('progress')) return this.#readNumber('value', 0);
    if (this.matches('select')) return (this.selectedOptions()[0] ?? this.options()[0])?.value() ?? '';
    return this.getAttribute('value') ?? (this.matches('option, textarea, output') ? this.textContent() : '');
  }

  defaultValue(): string | number {
    return this.value();
  }

  max(): string | number {
    return this.matches('progress') ? this.#readNumber('max', 1) : (this.getAttribute('max') ?? '');
  }

  position(): number {
    return this.hasAttribute('value') ? Number(this.value()) / Number(this.max()) : -1;
  }

  options(): this[] {
    return this.querySelectorAll('option');
  }

  selectedOptions(): this[] {
    return this.querySelectorAll('option[selected]');
  }

  selectedIndex(): number {
    return this.options().findIndex((option) => option.hasAttribute('selected'));
  }

  index(): number {
    return Math.max(0, this.#findIndexIn(this.closest('select, datalist')?.options()));
  }

  label(): string {
    return this.getAttribute('label') ?? this.textContent();
  }

  rows(): this[] {
    return this.querySelectorAll('> tr, > * > tr');
  }

  rowIndex(): number {
    return this.#findIndexIn(this.closest('table')?.rows());
  }

  sectionRowIndex(): number {
    return this.#findIndexIn(this.parentElement()?.rows());
  }

  cells(): this[] {
    return this.querySelectorAll('> th, > td');
  }

  cellIndex(): number {
    return this.#findIndexIn(this.parentElement()?.cells());
  }
}
