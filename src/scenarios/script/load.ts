import { SourceMap, type SourceMapPayload } from 'node:module';
import { types } from 'node:util';
import { toInputBuffer, type InputFile } from '../../api/spec/inputs.js';
import { InputError, getErrorMessage } from '../../runtime/errors.js';
import { didYouMean } from '../../text/suggest.js';
import type { HookName, Script } from './types.js';

export interface LoadedScript {
  script: Script;
  /** Returns the message of an error that the script threw, with its location in the original source file. */
  explain: (thrown: unknown) => string;
}

const HOOKS = [
  ...(['setupRun', 'teardownRun', 'setupWorker', 'teardownWorker'] as const),
  ...(['setupUser', 'teardownUser', 'beforeEach', 'afterEach'] as const),
] satisfies HookName[];

const SOURCE_MAP = /^\/\/# sourceMappingURL=data:application\/json;base64,(.+)\s*$/m;

let loaded = 0;

/** Imports a bundle. Each call creates a separate module instance, as each worker pod would have. */
export async function loadScript(file: InputFile): Promise<LoadedScript> {
  const text = toInputBuffer(file).toString();
  const url = `onrush-script-${++loaded}`;
  const explain = createExplainer(url, SOURCE_MAP.exec(text)?.[1]);
  const code = Buffer.from(`${text.replace(SOURCE_MAP, '')}\n//# sourceURL=${url}\n`).toString('base64');
  let exports: Record<string, unknown>;
  try {
    exports = (await import(`data:text/javascript;base64,${code}`)) as Record<string, unknown>;
  } catch (error) {
    throw new InputError(`the script ${file.name} threw an error while loading: ${explain(error)}`);
  }
  return { script: checkScript(exports, file.name), explain };
}

export function checkScript(exports: Record<string, unknown>, name: string): Script {
  if (typeof exports.default !== 'function') {
    throw new InputError(
      `the script ${name} has no default export: write "export default async function (context) { … }"`,
    );
  }
  for (const [key, value] of Object.entries(exports)) {
    const isHook = (HOOKS as string[]).includes(key);
    if (key === 'setup' || key === 'teardown')
      throw new InputError(
        `the script ${name} exports ${key}, which is not a hook. Name it ${key}Run, ${key}Worker or ${key}User`,
      );
    if (key === 'beforeAll' || key === 'afterAll')
      throw new InputError(
        `the script ${name} exports ${key}, which is not a hook. Name it ${key === 'beforeAll' ? 'setupRun' : 'teardownRun'}`,
      );
    // A misspelled hook would never run, and nothing else would report it.
    const hint = isHook || key === 'default' ? '' : didYouMean(key, HOOKS);
    if (/^(set|tear|before|after)/i.test(key) && hint)
      throw new InputError(`the script ${name} exports ${key}, which is not a hook.${hint}`);
    if ((isHook || key === 'default') && types.isGeneratorFunction(value))
      throw new InputError(
        `${key} in the script ${name} is a generator, so its body would never run: remove the "*"`,
      );
    if (isHook && typeof value !== 'function')
      throw new InputError(`${key} in the script ${name} must be a function`);
  }
  return exports as Script;
}

function createExplainer(url: string, encodedMap: string | undefined): LoadedScript['explain'] {
  const frames = new RegExp(`${url}:(\\d+):(\\d+)`, 'g');
  let map: SourceMap | undefined;
  return (thrown) => {
    const message = getErrorMessage(thrown).replace(/data:text\/javascript;base64,[\w+/=]+/g, 'the script');
    if (!encodedMap || !(thrown instanceof Error)) return message;
    map ??= new SourceMap(JSON.parse(Buffer.from(encodedMap, 'base64').toString()) as SourceMapPayload);
    for (const [, line, column] of (thrown.stack ?? '').matchAll(frames)) {
      const entry = map.findEntry(Number(line) - 1, Number(column) - 1);
      if (!('originalSource' in entry) || entry.originalSource.includes('node_modules/')) continue;
      return `${entry.originalSource}:${entry.originalLine + 1}:${entry.originalColumn + 1}: ${message}`;
    }
    return message;
  };
}
