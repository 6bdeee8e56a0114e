import { createHash, createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Recorder } from '../../../../src/engine/recording/recorder.js';
import { Redactor } from '../../../../src/engine/secrets/redactor.js';
import * as crypto from '../../../../src/k6/modules/crypto.js';
import { b64decode, b64encode } from '../../../../src/k6/modules/encoding.js';
import { parseHTML } from '../../../../src/k6/modules/html/index.js';
import { selectJson } from '../../../../src/k6/modules/http/json-selector.js';
import { StepNames } from '../../../../src/k6/modules/http/step-names.js';
import {
  findBetween,
  normalDistributionStages,
  parseDuration,
} from '../../../../src/k6/modules/jslib/utils.js';

describe('k6/encoding', () => {
  test.each([
    [undefined, 'w7/Dvj8+Pw=='],
    ['rawstd', 'w7/Dvj8+Pw'],
    ['url', 'w7_Dvj8-Pw=='],
    ['rawurl', 'w7_Dvj8-Pw'],
  ])('%s encodes and decodes', (variant, encoded) => {
    expect(b64encode('ÿþ?>?', variant)).toBe(encoded);
    expect(b64decode(encoded, variant, 's')).toBe('ÿþ?>?');
    expect(b64encode(b64decode(encoded, variant), variant)).toBe(encoded);
  });

  test.each(['w7_Dvj8-Pw==', 'Pw', 'P w=', 'Pw==Pw=='])('%s is not standard base64', (text) => {
    expect(() => b64decode(text)).toThrow('illegal base64 data');
  });
});

describe('k6/crypto', () => {
  test.each(['md5', 'sha1', 'sha256', 'sha384', 'sha512', 'sha512_224', 'sha512_256', 'ripemd160'])(
    '%s agrees with Node',
    (name) => {
      const node = name.replace('_', '-');
      expect(crypto[name]('é', 'hex')).toBe(createHash(node).update('é').digest('hex'));
      expect(crypto.hmac(name, new Uint8Array([255]).buffer, 'é', 'base64rawurl')).toBe(
        createHmac(node, Buffer.from([255]))
          .update('é')
          .digest('base64url'),
      );
    },
  );

  test('md4 gives the results of RFC 1320, and its HMAC those of OpenSSL', () => {
    expect(['', 'abc', '1234567890'.repeat(8)].map((text) => crypto.md4(text, 'hex'))).toEqual([
      '31d6cfe0d16ae931b73c59d7e0c089c0',
      'a448017aaf21d8525fc10ae87aa6729d',
      'e33b4ddc9c38f2199c3e7b164fcc0536',
    ]);
    expect(crypto.hmac('md4', 'key', 'text', 'hex')).toBe('c7183905f61623b9ebf71ebe151b815b');
  });

  test('a hasher continues after a digest', () => {
    const hasher = crypto.createHash('sha256');
    hasher.update('a');
    expect(hasher.digest('binary')).toEqual(crypto.sha256('a', 'binary'));
    hasher.update('b');
    expect(hasher.digest('base64')).toBe(crypto.sha256('ab', 'base64'));
  });

  test('mistakes are named', () => {
    expect(() => crypto.createHash('sha3')).toThrow('"sha3" is not a hash algorithm');
    expect(() => crypto.md5('a', undefined)).toThrow('is not an output encoding');
    expect(() => crypto.md5({}, 'hex')).toThrow('must be a string or an ArrayBuffer');
  });
});

describe('the selectors of json()', () => {
  const people = [
    { name: 'Ann', age: 44, tags: ['a'] },
    { name: 'Bo.b', age: 68, tags: ['b'], admin: true },
    { name: 'Al', age: 47, tags: [] },
  ];
  const value = { people, 'a.b': 1, '@id': 2, none: null, count: { 0: 'zero' } };

  test.each([
    ['people.1.name', 'Bo.b'],
    ['people.#', 3],
    ['people.#.age', [44, 68, 47]],
    ['people.#.tags.0', ['a', 'b']],
    ['people.#.age|1', 68],
    ['peo*.0.n?me', 'Ann'],
    ['a\\.b', 1],
    ['@id', 2],
    ['count.0', 'zero'],
    ['none', null],
    ['people.#(name=="Bo.b").age', 68],
    ['people.#(age>=47)#.name', ['Bo.b', 'Al']],
    ['people.#(age!=44)#|#', 2],
    ['people.#(name%"A*")#.age', [44, 47]],
    ['people.#(admin==true).age', 68],
    ['people.#(tags.#(=="b")).age', 68],
    ['people.@reverse.0.name', 'Al'],
    ['people.length', undefined],
    ['constructor', undefined],
    ['none.a', undefined],
  ])('%s', (selector, expected) => {
    expect(selectJson(value, selector)).toEqual(expected);
  });

  test.each(['{people,none}', 'people.@pretty', 'people.#(admin==~true)'])('%s is refused', (selector) => {
    expect(() => selectJson(value, selector)).toThrow('is not supported in a selector');
  });
});

describe('k6/html', () => {
  const page =
    parseHTML(`<title>é &amp; b</title><ul><li id=a class="x y" data-user-id=7 data-code=007>1<li>2<b>!</b><li>3</ul>
    <table><tr><td>c</table><a href="https://shop.test/p?q=1">link</a>
    <form><input name=n value=1><input name=n value=2><input type=radio name=r checked><textarea name=t>x y</textarea>
    <select name=m multiple><option selected>a<option value=B selected>b</select></form>`);
  const items = page.find('li');

  test('a selection traverses and reads as in jQuery', () => {
    expect([
      page.find('head title').text(),
      page.find('title').html(),
      items.size(),
      items.eq(1).html(),
    ]).toEqual(['é & b', 'é &amp; b', 3, '2<b>!</b>']);
    expect(items.filter((i, item) => i > 0 && item.text() !== '3').map((_, item) => item.text())).toEqual([
      '2!',
    ]);
    expect([
      items.not('#a').size(),
      items.is('.y'),
      items.has('b').next().text(),
      items.last().prevUntil('#a').size(),
    ]).toEqual([2, true, '3', 1]);
    expect([items.data(), items.attr('none'), items.attr('none', 'else'), page.find('p').html()]).toEqual([
      { userId: 7, code: '007' },
      undefined,
      'else',
      undefined,
    ]);
    expect(page.find('tbody td').closest('table').get(0).rows()[0].cells()[0].textContent()).toBe('c');
  });

  test('has every method that @types/k6 declares for a selection or an element', () => {
    const types = readFileSync('node_modules/@types/k6/html/index.d.ts', 'utf8');
    const missing = Array.from(types.matchAll(/class (Selection|\w*Element)\b.*?^\}/gms)).flatMap(
      ([body, kind]) =>
        Array.from(body.matchAll(/^ +(\w+)\(/gm), ([, name]) => name).filter(
          (name) => typeof (kind === 'Selection' ? items : items.get(0))[name] !== 'function',
        ),
    );
    expect(missing).toEqual([]);
  });

  test('fields, tables and selections are found from an element', () => {
    const other =
      parseHTML(`<form id=f action=/go method=POST novalidate><label>A<select><option>x<option label=Y>y</select></label></form>
      <label for=b>B</label><button id=b form=f formmethod=get></button><progress value=1 max=4></progress>
      <table><thead><tr><th>h<tbody><tr><td>1<td colspan=2>2</table>`);
    const [form, option, button, progress, cell] = ['form', 'option', 'button', 'progress', 'td'].map(
      (name) => other.find(name).get(-1),
    );
    const row = cell.parentElement();
    expect([form.length(), option.index(), option.label(), option.parentElement().labels().length]).toEqual([
      1,
      1,
      'Y',
      1,
    ]);
    expect([
      button.formAction(),
      button.formMethod(),
      button.formNoValidate(),
      button.labels()[0].text(),
    ]).toEqual(['/go', 'get', true, 'B']);
    expect([
      progress.position(),
      cell.cellIndex(),
      cell.colSpan(),
      row.rowIndex(),
      row.sectionRowIndex(),
    ]).toEqual([0.25, 1, 2, 1, 0]);
    expect(cell.selection().closest('table').get(0).tHead().textContent()).toBe('h');
  });

  test('the properties of an element are methods', () => {
    const [item, link] = [items.get(0), page.find('a').get(0)];
    expect([
      item.nodeName(),
      item.id(),
      item.classList(),
      item.nextElementSibling().innerHTML(),
      item.firstChild().nodeType(),
    ]).toEqual(['li', 'a', ['x', 'y'], '2<b>!</b>', 3]);
    expect([link.href(), link.hostname(), link.search(), link.attributes().href.name]).toEqual([
      'https://shop.test/p?q=1',
      'shop.test',
      '?q=1',
      'href',
    ]);
  });

  test('a form is serialized', () => {
    expect(page.find('form').serialize()).toBe('n=1&n=2&r=on&t=x+y&m=a&m=B');
    expect(page.find('form').serializeObject()).toEqual({ n: ['1', '2'], r: 'on', t: 'x y', m: ['a', 'B'] });
  });

  test('a document that is nested too deeply is refused', () => {
    expect(() => parseHTML('<div>'.repeat(2000))).toThrow('levels of nested elements');
  });
});

describe('step names', () => {
  const createNames = () => new StepNames(new Recorder(new Redactor()), 'default');

  test('IDs and the query are left out', () => {
    const names = createNames();
    const paths = ['/v1/oauth2/7?a=1', '/u/0b1e6f2c-aa3d-4e5f-8a9b-c0d1e2f3a4b5/', '/u/me@shop.test'];
    expect(paths.map((path) => names.getByPath('GET', path).name)).toEqual([
      'GET /v1/oauth2/{id}',
      'GET /u/{id}/',
      'GET /u/{id}',
    ]);
  });

  test('any number of paths leaves room for other names', () => {
    const names = createNames();
    const word = (n) => n.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);
    const count = (toPath) =>
      new Set(Array.from({ length: 3000 }, (_, i) => names.getByPath('GET', toPath(i)))).size;
    expect(count((i) => `/posts/${word(i)}`)).toBe(51);
    expect(count((i) => `/${word(i % 49)}/${word(i)}`)).toBeLessThan(260);
    expect(names.getByName('Checkout').name).toBe('Checkout');
  });
});

describe("jslib's utils", () => {
  test('findBetween finds the first or every match', () => {
    expect([
      findBetween('<a><b>', '<', '>'),
      findBetween('<a><b><', '<', '>', true),
      findBetween('a', '<', '>'),
    ]).toEqual(['a', ['a', 'b'], '']);
  });

  test('normalDistributionStages peaks at maxVus, and lasts for the duration', () => {
    const stages = normalDistributionStages(10, 20, 5);
    expect(stages.map(({ target }) => target)).toEqual([2, 7, 10, 7, 2]);
    expect(stages.reduce((ms, { duration }) => ms + parseDuration(duration), 0)).toBe(20_000);
  });
});
