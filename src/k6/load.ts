import { loadBuiltInModule } from './modules/registry.js';
import { createGlobals } from './vu/globals.js';
import { Script, type Bundle, type ScriptEnvironment } from './vu/script.js';

/** Compiles a bundle, and loads the built-in modules that it imports. Runs none of its code. */
export async function loadScript(
  bundle: Bundle,
  environment: Omit<ScriptEnvironment, 'globals' | 'modules'>,
): Promise<Script> {
  const modules = new Map<string, Record<string, unknown>>();
  for (const name of bundle.modules) modules.set(name, await loadBuiltInModule(name));
  return new Script(bundle, { ...environment, modules, globals: createGlobals() });
}
