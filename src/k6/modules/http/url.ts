import { toText } from '../values.js';

/** The result of the template tag `http.url`: a URL, with a name that is the same for any values in it. */
export class HttpUrl {
  readonly url: string;
  readonly name: string;

  constructor(strings: readonly string[], values: unknown[]) {
    this.url = String.raw({ raw: strings }, ...values.map(toText));
    this.name = strings.join('${}');
  }

  toString(): string {
    return this.url;
  }
}
