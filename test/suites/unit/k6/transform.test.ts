import { readFileSync } from 'node:fs';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { bundleCode, runOnWaitingStubs } from '../../../support/k6-vu.js';

const run = async (code, files?, name?) => runOnWaitingStubs(await bundleCode(code, files, name));
const runBody = (body) => run(`export default function () {\n${body}\n}`);

describe('a blocking call where it cannot wait', () => {
  test.each([
    ['a constructor', 'class A { constructor() {\nio(); } } new A();'],
    ['a function called with new', 'function A() {\nio(); } new A();'],
    ['a field initializer', 'class A { x =\nio(); } new A();'],
    ['a getter', '({ get x() { return (\nio()); } }).x.y;'],
    ['a helper that a getter calls', 'function helper() {\nio(); } note({ get x() { helper(); } }.x);'],
    ['a getter read by a parameter', 'function f({ x }) { io.name.trim(); } f({ get x() {\nio(); } });'],
    ['a comparator', '[2, 1].sort(() => {\nio(); });'],
    ['a callback inside a comparator', '[2, 1].sort(() => [1].forEach(() => {\nio(); }));'],
    ['a replacer', "'a'.replace(/a/, () => {\nio(); });"],
    ['toString', 'note(`${{ toString() {\nio(); } }}`);'],
    ['a generator', 'function* g() {\nio(); } g().next();'],
    ['a proxy', 'new Proxy(function () {\nio(); }, {})();'],
  ])('in %s is an error with its line, and starts nothing', async (_, body) => {
    const { log, error } = await runBody(body);
    expect(error).toMatch(/^script\.js:3:\d+: io cannot wait inside a constructor/);
    expect(log).toEqual([]);
  });

  test('does not keep later calls from waiting', async () => {
    const { log } = await runBody(
      'try { [2, 1].sort(io); } catch {}\n[2, 1].sort((a, b) => a - b).forEach((x) => io(x));',
    );
    expect(log).toEqual(['io,1', 'io,2']);
  });
});

test('an error names the place in the TypeScript source, and the stack has the callers from before a wait', async () => {
  const { error, thrown } = await run(
    "import { login } from './lib/auth';\n\nexport default function main(): void {\n  login('a');\n}",
    {
      'lib/auth.ts':
        'type Name = string;\nexport function login(name: Name) {\n  io();\n  return (name as any).x.y;\n}',
    },
    'script.ts',
  );
  expect(error).toMatch(/^lib\/auth\.ts:4:\d+: TypeError: Cannot read properties of undefined/);
  expect(thrown.stack.split('\n').slice(1)).toEqual([
    expect.stringMatching(/^ {4}at login \(lib\/auth\.ts:4:\d+\)$/),
    '    at main (script.ts:4:3)',
  ]);
});

test('a script sees the globals of k6, and none of Node, however it asks', async () => {
  const { log, error } = await runBody(`
    const probe = 'typeof process + typeof fetch + typeof Buffer + typeof setImmediate + typeof __ENV';
    note(typeof process + typeof fetch + typeof Buffer + typeof setImmediate + typeof __ENV);
    note(eval(probe));
    note((0, eval)(probe));
    note(new Function('return ' + probe)());
    note(Function('return this')() === globalThis, global === globalThis, 'process' in globalThis);
    process.exit(1);`);
  expect(log).toEqual([...Array(4).fill(`note,${'undefined'.repeat(4)}object`), 'note,true,true,false']);
  expect(error).toBe('script.js:9:5: ReferenceError: process is not defined');
});

test('CommonJS stays sloppy beside strict ES modules', async () => {
  const { log, error } = await run(
    `import old from './old.js';
     function self() { return this; }
     export default function () { note(typeof self()); old(); note(implicit, globalThis.fromThis); }`,
    {
      'old.js': `module.exports = function () {
        implicit = io(010);
        (function () { this.fromThis = 5; })();
        with ({ a: 3, f() { return this.a; } }) globalThis.io(f());
        Object.freeze({}).ignored = 1;
        note((function () { return arguments.callee.length + [].length; })());
      };`,
    },
  );
  expect({ log, error }).toEqual({
    log: ['note,undefined', 'io,8', 'io,3', 'note,0', 'note,2,5'],
    error: undefined,
  });
});

test('names are kept when the bundler renames a variable', async () => {
  const { log } = await run(
    `import { get as other } from './other.js';
     function get() { return io(get.name, other.name); }
     export default () => { const shadow = { get() { class Error {} return Error.name; } }; get(); note(shadow.get(), new Error().name); };`,
    { 'other.js': 'export const get = () => io();' },
  );
  expect(log).toEqual(['io,get,get', 'note,Error,Error']);
});

test.each([
  ['ES5', '__generator'],
  ['ES2015', 'function* '],
])(
  'a library that TypeScript compiled for %s can wait in its classes and its async functions',
  async (target, helper) => {
    const source = `
    class Base { send(x: number) { return io(x); } }
    export class Client extends Base {
      async run(...items: number[]) { for (const x of items) { super.send(x); await null; } return [...items].length; }
    }`;
    const compilerOptions = {
      target: ts.ScriptTarget[target],
      module: ts.ModuleKind.CommonJS,
      ignoreDeprecations: '6.0',
    };
    const library = ts.transpile(source, compilerOptions);
    expect(library).toContain(helper);
    const { log } = await run(
      "const { Client } = require('./lib.js');\nexport default async () => note(await new Client().run(1, 2));",
      { 'lib.js': library },
    );
    expect(log).toEqual(['io,1', 'io,2', 'note,2']);
  },
);

test('a callback that a minified npm package calls can wait', async () => {
  const { log } = await run(
    "import _ from 'under';\nexport default () => note(_.chain([2, 1]).sortBy((x) => (io(x), x)).value());",
    {
      'node_modules/under/index.js': readFileSync('node_modules/underscore/underscore-umd-min.js'),
    },
  );
  expect(log).toEqual(['io,2', 'io,1', 'note,1,2']);
});

test('top-level await, for await and import() work', async () => {
  const { log } = await run(
    `const { first } = await import('./other.js');
     async function* count() { yield first; yield await 2; }
     export default async function () { for await (const x of count()) io(x); }`,
    { 'other.js': 'export const first = 1;' },
  );
  expect(log).toEqual(['io,1', 'io,2']);
});

test('WebCrypto gives promises whose callbacks can wait', async () => {
  const { log } = await runBody(
    "crypto.subtle.digest('SHA-256', new Uint8Array()).then((sum) => io(new Uint8Array(sum)[0]));",
  );
  expect(log).toEqual([`io,${0xe3}`]);
});

test('what core-js replaces is put back, and what it adds stays', async () => {
  const { forEach } = Array.prototype;
  const { log } = await run(`
    globalThis['__core-js_shared__'] = {};
    const native = Array.prototype.forEach;
    Array.prototype.forEach = function (f) { native.call(this, (x) => f(x * 10)); };
    globalThis.Promise = null;
    globalThis.added = 7;
    export default () => Promise.resolve([added]).then((all) => all.forEach((x) => io(x)));`);
  expect(Array.prototype.forEach).toBe(forEach);
  expect(log).toEqual(['io,7']);
});

describe('the event loop', () => {
  test('runs no timer and no promise callback while the VU is blocked', async () => {
    const { log } = await runBody(`
      const cleared = setTimeout(() => note('cleared'), 0);
      setTimeout(() => note('timer'), 0);
      Promise.resolve().then(() => note('promise'));
      for (const end = Date.now() + 20; Date.now() < end; ) io();
      clearTimeout(cleared);
      note('end');`);
    expect(log.filter((line) => line !== 'io')).toEqual(['note,end', 'note,promise', 'note,timer']);
    expect(log.at(-4)).toBe('io');
  });

  test('runs an interval until it is cleared', async () => {
    const { log } = await runBody(
      'let n = 0; const id = setInterval((x) => { io(x, ++n); if (n === 3) clearInterval(id); }, 1, "a");',
    );
    expect(log).toEqual(['io,a,1', 'io,a,2', 'io,a,3']);
  });

  test('ends at an unhandled rejection, and cancels its timers', async () => {
    const { log, error } = await runBody(`setTimeout(() => note('late'), 60_000);
      const handled = Promise.reject(1);
      Promise.resolve().then(() => handled.catch(note));
      (async () => { await null; throw new Error('lost'); })();`);
    expect({ log, error }).toEqual({ log: ['note,1'], error: 'script.js:5:40: lost' });
  });

  test.each([
    ['a loop', 'while (!done()) {}'],
    ['a chain of promises', '(function spin() { if (!done()) Promise.resolve().then(spin); })();'],
  ])('lets the thread work while %s runs', async (_, body) => {
    const flag = Symbol.for('onrush.test.done');
    const bundle = await bundleCode(`const done = () => Object[Symbol.for('onrush.test.done')];
      export default function () { Object[Symbol.for('onrush.test.done')] = false; ${body} }`);
    const timer = setInterval(() => (Object[flag] = true), 1);
    const { error } = await runOnWaitingStubs(bundle);
    clearInterval(timer);
    expect([error, Object[flag]]).toEqual([undefined, true]);
    Reflect.deleteProperty(Object, flag);
  });
});
