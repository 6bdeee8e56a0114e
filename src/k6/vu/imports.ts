import { getCurrentVu, type Vu } from './vu.js';

/* The VUs share the functions of a built-in module, but each has its own object, in which a script may replace them. */

const createCopies = (): Map<object, object> => new Map();

function getOwnCopy<T extends object>(vu: Vu, shared: T, copy: (shared: T) => object): object {
  const copies = vu.getState(createCopies);
  const own = copies.get(shared) ?? copy(shared);
  copies.set(shared, own);
  return own;
}

/** Returns one export of a built-in module. The bundler turns each import into a call of this function. */
export function importMember(module: string, name: string): unknown {
  const vu = getCurrentVu();
  const value = vu.script.environment.modules.get(module)?.[name];
  const isNamespace = name === 'default' && typeof value === 'object' && value !== null;
  return isNamespace ? getOwnCopy(vu, value, (shared) => ({ ...shared })) : value;
}

/** Implements `require` for whatever the bundler has not included. */
export function requireModule(name: unknown): object {
  const vu = getCurrentVu();
  const module = vu.script.environment.modules.get(String(name));
  if (!module)
    throw new Error(
      `require could not load "${String(name)}". A k6 script can load k6's modules, and files whose path is written ` +
        "in the call, but not Node's modules",
    );
  return getOwnCopy(vu, module, (shared) =>
    Object.defineProperty({ ...shared, default: importMember(String(name), 'default') }, '__esModule', {
      value: true,
    }),
  );
}
