// Generates programs that put blocking calls in every kind of place, for differential tests of the k6 transform.
import { seeded } from './specs.js';

/**
 * Each form takes functions that generate a new expression (`e`), statement (`s`) or unique name (`n`). `io` is the
 * blocking call, and `note` records a value without blocking.
 */
const EXPRESSIONS = [
  ({ e }) => `io(${e()})`,
  ({ e }) => `io(${e()}, ${e()})`,
  ({ e }) => `(${e()} + ${e()})`,
  ({ e }) => `(${e()} % 2 ? ${e()} : ${e()})`,
  ({ e }) => `(${e()} && ${e()} || ${e()})`,
  ({ e }) => `(total += ${e()}, total % 97)`,
  ({ e }) => `(counter++ + ${e()} + counter)`,
  ({ e }) => `[${e()}, ...[${e()}, ${e()}]].length`,
  ({ e }) => `({ [${e()}]: ${e()}, k: ${e()} }).k`,
  ({ e }) => `\`\${${e()}}-\${${e()}}\`.length`,
  ({ e }) => `tag\`a\${${e()}}b\${${e()}}\``,
  ({ e }) => `box.tag\`\${${e()}}\``,
  ({ e }) => `box.add(${e()})`,
  ({ e }) => `box[io('add') ? 'add' : 'add'](${e()})`,
  ({ e }) => `(io(), box).self().add(${e()}, box.add(${e()}))`,
  ({ e }) => `box?.add?.(${e()})`,
  ({ e }) => `(box.missing?.(${e()}) ?? ${e()})`,
  ({ e }) => `box.add.call({ base: ${e()} }, ${e()})`,
  ({ e }) => `box.add.apply(box, [${e()}])`,
  ({ e }) => `box.add.bind({ base: 3 }, ${e()})()`,
  ({ e }) => `Function.prototype.call.call(box.add, box, ${e()})`,
  ({ e }) => `Reflect.apply(io, null, [${e()}])`,
  ({ e }) => `box.map(${e()}) + box.then(${e()}) + box.sort(${e()})`,
  ({ e }) => `io(...[${e()}, ${e()}])`,
  ({ e }) => `new Child(${e()}).run(${e()})`,
  ({ e }) => `new Child(1).field(${e()})`,
  ({ e }) => `Child.make(${e()}).secret()`,
  ({ e }) => `new Old(${e()}).run()`,
  ({ e }) => `Number(new Old(${e()}) instanceof Old)`,
  ({ e }) => `derived.add(${e()})`,
  ({ e }) => `recurse(${e()} % 3)`,
  ({ e }) => `((a, b = ${e()}, { c } = { c: ${e()} }, ...rest) => a + b + c + rest.length)(${e()})`,
  ({ e, s }) => `(function (a) { var a = a + 1; ${s()} return ${e()} + a + arguments.length; })(${e()}, 0)`,
  ({ e }) => `(function () { return (() => io(this.v, arguments[0]) + ${e()})(); }).call({ v: 5 }, ${e()})`,
  ({ e }) => `(function self(k) { return k ? self(k - 1) + ${e()} : io(self.name, self.length); })(1)`,
  ({ e }) => `(function () { io(); return typeof this; })().length + ${e()}`,
  ({ e }) => `(function (a) { arguments[0] = ${e()}; return io(a); })(1)`,
  ({ e }) => `(function () { return io(typeof new.target) + ${e()}; })()`,
  ({ e }) => `[1, , 3].map((v, i) => v + i + ${e()}).reduce((a, b) => io(a) + b)`,
  ({ e }) => `[1, 2].filter(function (v) { return (this.base + v + ${e()}) % 2; }, box).length`,
  ({ e }) => `Number([1, 2].some((v) => (v + ${e()}) % 2)) + Number([1, 2].every(() => ${e()}))`,
  ({ e }) => `([4, 5].find((v) => (v + ${e()}) % 2) ?? 0) + [4, 5].findLastIndex(() => ${e()} % 2)`,
  ({ e }) => `[1, 2].flatMap((v) => [v, [${e()}]]).length + [1, 2].reduceRight((a, b) => a * 2 + io(b), 1)`,
  ({ e }) => `Array.from({ length: 2 }, (_, i) => i + ${e()})[1]`,
  ({ e }) => `Array.prototype.map.call('ab', (v) => io(v) + ${e()})[0]`,
  ({ e }) => `[${e()}, 2].map(io).length + [...generate(${e()})].length`,
  ({ e }) => `Math.max(${e()}, pure(${e()}))`,
];

const STATEMENTS = [
  ({ e }) => `note(${e()});`,
  ({ e, s }) => `if (${e()} % 2) { ${s()} } else { ${s()} }`,
  ({ e, s }) => `for (let i = 0; i < 2; i += io() ? 1 : 1) { later.push(() => io(i)); note(${e()}); ${s()} }`,
  () => `for (const v of [1, 2]) later.push(function () { return io(v); });`,
  () => `for (let i = 0, f; (f = () => io(i)), i < 2; i++) later.push(f);`,
  ({ e, n }) => `{ let ${(n = n())} = 0; do note(${e()}); while (++${n} < 2); }`,
  ({ e, n }) =>
    `${(n = n())}: for (const k in { a: 1, b: 2 }) { while (true) { note(k, ${e()}); continue ${n}; } }`,
  ({ e, s }) =>
    `switch (${e()} % 3) { case ${e()} % 3: { ${s()} } case 1: note(${e()}); break; default: note(0); }`,
  ({ e, s }) =>
    `try { ${s()} io('throw'); note(-1); } catch (error) { note(error.message, ${e()}); } finally { ${s()} }`,
  ({ e }) => `try { box.nothing(${e()}); } catch (error) { note(error.name, error.message); }`,
  ({ e }) => `try { ${e()}; undeclared; } catch (error) { note(error.name, typeof undeclared); }`,
  ({ e, n }) =>
    `{ note(${(n = n())}(), ${n}.name, ${n}.length); function ${n}(a, b = 2) { return ${e()}; } }`,
  ({ e }) =>
    `{ const named = (a, b) => ${e()}; note(named.name, named.length, named(), 'prototype' in named); }`,
  ({ e }) => `{ const { a = ${e()}, b: [c] = [${e()}] } = {}; note(a, c); }`,
  ({ s }) => `new Map([[1, 2]]).forEach((v, k) => { note(v, k); ${s()} });`,
  ({ e }) => `new Set([1, 2]).forEach((v) => note(v, ${e()}));`,
  ({ s }) => `[1, 2].forEach(() => { ${s()} });`,
  ({ e, s }) => `(async () => { ${s()} note(await ${e()}); ${s()} await null; note(${e()}); })();`,
  ({ e }) => `new Child(1).load(${e()}).then((v) => note(v, ${e()}));`,
  ({ e, s }) =>
    `Promise.resolve(${e()}).then((v) => { ${s()} return Promise.resolve(v); }).finally(() => ${e()}).then(note);`,
  ({ e }) => `Promise.reject(${e()}).then(note).catch((v) => note(v, ${e()}));`,
  ({ e }) => `new Promise((resolve) => resolve(${e()})).then(io).then(note);`,
  ({ e }) =>
    `Promise.all([${e()}, (async () => ${e()})(), { then: (ok) => ok(${e()}) }]).then((all) => note(...all));`,
  ({ e }) =>
    `Promise.allSettled([(async () => { await ${e()}; io('throw'); })()]).then(([one]) => note(one.status));`,
  ({ e }) => `(async () => { try { await Promise.reject(${e()}); } catch (v) { note(v, ${e()}); } })();`,
  ({ e, s }) =>
    `drive(function* () { try { note(yield ${e()}); ${s()} yield; } catch (v) { note(v, ${e()}); } finally { io(); } });`,
  ({ e }) => `new (box.Promise || Promise)(function (resolve) { resolve(${e()}); }).then(note);`,
  ({ s }) => `setTimeout(() => { ${s()} }, 0);`,
];

const PRELUDE = `
let total = 0, counter = 0;
const later = [];
const pure = (x) => x * 2;
function tag(strings, ...values) { return io(strings.raw.join(), ...values); }
function recurse(k) { return k > 0 ? recurse(k - 1) + io(k) : 0; }
function* generate(k) { yield k; yield pure(k); }
function drive(body) { const g = body(); note(g.next().value, g.next(4).done); note(total % 2 ? g.throw(5).done : g.return(6).value); }
const box = {
  base: 1,
  add(x) { return this.base + io(x); },
  self() { io(); return this; },
  tag(strings, value) { return io(this.base, value); },
  map: (x) => io('map', x),
  then: (x) => io('then', x),
  sort: (x) => io('sort', x),
};
const derived = { __proto__: box, add(x) { return (() => super.add(io(x)))() + super.base; } };
class Parent { run(x) { return io('parent', x); } async load(x) { return io(await x); } }
class Child extends Parent {
  #value;
  field = (x) => io(this.#value, x);
  constructor(value) { super(); this.#value = pure(value); }
  static make(x) { return new this(io(x)); }
  get value() { return this.#value; }
  #read() { return io(this.value); }
  secret() { return this.#read(); }
  run(x) { super.mark = x; return super.run(x) + this.mark; }
  async load(x) { return (await super.load(x)) + io(); }
}
function Old(value) { this.value = Math.abs(value) + [value].map(pure).length; }
Old.prototype.run = function () { return io(this.value); };
`;

/** Returns the code of a program that defines `main`. */
export function generateProgram(seed) {
  const random = seeded(seed);
  const pick = (forms) => forms[Math.floor(random() * forms.length)];
  let names = 0;
  const at = (depth) => ({
    e: () =>
      depth > 3 || random() < 0.25 ? `io(${Math.floor(random() * 9)})` : pick(EXPRESSIONS)(at(depth + 1)),
    s: () => (depth > 2 ? 'note(io());' : pick(STATEMENTS)(at(depth + 1))),
    n: () => `name${++names}`,
  });
  const body = Array.from({ length: 4 }, at(0).s).join('\n');
  return `${PRELUDE}\nfunction main() {\n${body}\nlater.slice(0, 20).forEach((f) => note(f()));\n}`;
}
