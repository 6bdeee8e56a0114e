import { posix } from 'node:path';
import { runInThisContext } from 'node:vm';
import { getErrorMessage, InputError } from '../../runtime/errors.js';
import type { Factory } from '../transform/support.js';
import { transform } from '../transform/transform.js';
import { allowRedefinition, recordOriginals, type Originals } from './polyfills.js';
import { formatPlace, listPlaces, Locator } from './stack.js';
import { StateHolder } from './state.js';

/** A k6 script with everything that it imports, as the bundler wrote it. */
export interface Bundle {
  /** The name of the main file. */
  name: string;
  code: string;
  /** The source map of `code`, as JSON. Its paths are relative to the main file's directory. */
  map: string;
  /** The built-in modules that the script imports, as it names them. */
  modules: string[];
  /** The files that `open` may read, by their path from the main file's directory. */
  files: ReadonlyMap<string, Uint8Array>;
}

/** What a script runs with, apart from its own code. */
export interface ScriptEnvironment {
  env: Readonly<Record<string, string>>;
  /** The prototype of each VU's global object. */
  globals: object;
  /** The exports of each module in `Bundle.modules`. */
  modules: ReadonlyMap<string, Record<string, unknown>>;
  /** Masks the secrets in a line of `console`. */
  redact: (text: string) => string;
  /** Reads a file that the bundle does not have. Returns undefined if there is no such file. */
  readFile?: (path: string) => Uint8Array | undefined;
}

/** A bundle, compiled once for all the VUs of a thread. */
export class Script extends StateHolder<Script> {
  readonly name: string;
  readonly factory: Factory;
  readonly globals: object;
  /** The bundle's files, and those that have been read since. */
  readonly files: Map<string, Uint8Array>;
  /** The custom metrics that the init code has created, by name. */
  readonly metrics = new Map<string, { name: string; type: string; isTime: boolean }>();
  readonly originals: Originals;
  private readonly locator: Locator;

  /** Throws an InputError if the bundle is not valid JavaScript. */
  constructor(
    readonly bundle: Bundle,
    readonly environment: ScriptEnvironment,
  ) {
    super();
    this.name = bundle.name;
    this.globals = environment.globals;
    this.originals = recordOriginals(bundle.code, this.globals);
    allowRedefinition(this.globals);
    this.files = new Map(bundle.files);
    try {
      const { code, findOrigin } = transform(bundle.code, this.globals);
      this.locator = new Locator(bundle, findOrigin);
      this.factory = runInThisContext(code, { filename: this.locator.url }) as Factory;
    } catch (error) {
      throw new InputError(`${bundle.name} could not be compiled: ${getErrorMessage(error)}`);
    }
  }

  /** Returns the path that `path` means in the file that is calling. */
  resolvePath(path: string): string {
    const [caller] = listPlaces(new Error());
    return posix.isAbsolute(path) ? path : posix.join(posix.dirname(caller?.file ?? ''), path);
  }

  findFile(path: string): Uint8Array | undefined {
    const bytes = this.files.get(path) ?? this.environment.readFile?.(path);
    if (bytes) this.files.set(path, bytes);
    return bytes;
  }

  /** Returns the message of something that the script threw, after its place in the user's own source. */
  explain(thrown: unknown): string {
    const message = describe(thrown).replaceAll('$k6g.', '');
    const places = thrown instanceof Error ? listPlaces(thrown) : [];
    const place = places.find(({ file }) => !file.includes('node_modules/')) ?? places[0];
    return place ? `${formatPlace(place)}: ${message}` : message;
  }
}

/** A script can throw anything, including an object whose conversion to text throws. */
function describe(thrown: unknown): string {
  try {
    if (thrown instanceof Error) return thrown.name === 'Error' ? getErrorMessage(thrown) : String(thrown);
    return typeof thrown === 'object' ? JSON.stringify(thrown) : getErrorMessage(thrown);
  } catch {
    return 'the script threw a value that cannot be shown';
  }
}
