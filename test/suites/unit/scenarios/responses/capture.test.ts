import { describe, expect, test } from 'vitest';
import { iterateOnce } from '../../../../support/once.js';
import { range } from '../../../../support/specs.js';

const AWKWARD = `1 o'clock "x" \\ ]),é`;
const ENV = { ID: '2', AWKWARD, QUERY: 'li + li', PATH_: '//li[2]', BROKEN: '[[' };

const capturing = (capture, body, headers = {}) =>
  iterateOnce({ env: ENV, steps: [{ path: '/', capture }] }, (_seen, response) =>
    response.writeHead(200, headers).end(body),
  );

const LIST = '<ul><li id=1 data-n=a>a<li id=2 data-n=b> b <li id=3 data-n=c>c</ul>';

describe.each([
  [{ jsonPath: '$[*].id' }, '[{"id":"a"},{"id":"b"},{"id":"c"}]', {}],
  [{ regex: 'id=(\\w)' }, 'id=a id=b id=c', {}],
  [{ header: 'x-id' }, '', { 'x-id': ['a, b', 'c'] }],
  [{ cookie: 'id' }, '', { 'set-cookie': ['id=a; Path=/a', 'other=z', 'id=b; Path=/b', 'id=c'] }],
  [{ css: 'li' }, LIST, {}],
  [{ css: 'ul *', attribute: 'DATA-N' }, LIST, {}],
  [{ xpath: '//li/@data-n' }, LIST, {}],
])('%j', (source, body, headers) => {
  const picks = (...names) => Object.fromEntries(names.map((pick) => [pick, { ...source, pick }]));

  test('picks the first, the last or all', async () => {
    const { vars } = await capturing(picks('first', 'last', 'all'), body, headers);
    expect(vars).toEqual({ first: 'a', last: 'c', all: ['a', 'b', 'c'] });
  });

  test('picks any at random', async () => {
    const draws = Object.fromEntries(range(50).map((i) => [`x${i}`, { ...source, pick: 'random' }]));
    const runs = [await capturing(draws, body, headers), await capturing(draws, body, headers)];
    expect(new Set(runs.flatMap(({ vars }) => Object.values(vars)))).toEqual(new Set('abc'));
  });

  test('with no matches, pick: all captures an empty list and pick: random fails', async () => {
    const { vars, failures } = await capturing(picks('all', 'random'), '[]');
    expect(vars).toEqual({ all: [] });
    expect(failures).toEqual([expect.stringContaining('capture: nothing to capture as random at')]);
  });
});

test('a list over the limit fails the step instead of being truncated', async () => {
  const { failures } = await capturing({ x: { regex: 'a', pick: 'all' } }, 'a'.repeat(10_001));
  expect(failures).toEqual(['capture: /a/ has 10001 matches, over the limit of 10000: match fewer items']);
});

test.each([
  ['a, b', undefined, 'a, b'],
  ['</a,b>; title="x, y", </c>', 'all', ['</a,b>; title="x, y"', '</c>']],
  ['Wed, 21 Oct 2026 07:28:00 GMT', 'last', 'Wed, 21 Oct 2026 07:28:00 GMT'],
])('the header %j with pick %s is %j', async (value, pick, x) =>
  expect((await capturing({ x: { header: 'X-A', pick } }, '', { 'x-a': value })).vars).toEqual({ x }),
);

describe('a cookie', () => {
  const after = (...setCookies) => {
    const steps = [{ path: '/0' }, { path: '/1', capture: { x: { cookie: 'id' } } }];
    return iterateOnce({ steps }, ({ url }, response) => {
      const headers = { 'set-cookie': setCookies[Number(url.slice(1))] ?? [], location: '/2' };
      response.writeHead(url === '/1' ? 302 : 200, headers).end();
    });
  };

  test.each([
    ['set by an earlier step', [['id=a=b']], 'a=b'],
    ['set by a redirect', [['id=old'], ['id=new']], 'new'],
    [
      'that would be sent, rather than a cookie for another path,',
      [['id=far; Path=/far/away', 'id=near']],
      'near',
    ],
    ['for another path', [['id=far; Path=/far']], 'far'],
    ['that a browser would reject', [[], [], ['id=a; Domain=shop.example']], 'a'],
    ['removed and set again', [[], [], ['id=; Max-Age=0', 'id=b']], 'b'],
  ])('%s is captured', async (_how, setCookies, x) =>
    expect((await after(...setCookies)).vars).toEqual({ x }),
  );

  test('that the response removes is not captured', async () =>
    expect((await after(['id=a'], [], ['id=gone; Max-Age=0'])).failures).toEqual([
      'capture: nothing to capture as x at the cookie id',
    ]));
});

const PAGE = `<!doctype html><title>A &amp; B</title><!-- <input name=csrf value=comment> -->
<script>"<input name=csrf value=script>"</script><INPUT Name=csrf VALUE="a&amp;b" @click=x disabled>
<table><tr><td>one<td>t<!-- no --><b>w</b>o</table><noscript><a href=/plain>plain</a></noscript>
<p title="${AWKWARD.replaceAll('"', '&quot;')}">awkward</p><svg viewBox="0 1"></svg>${LIST}`;

test.each([
  [{ css: 'title' }, 'A & B'],
  [{ css: 'input[name=csrf]', attribute: 'value' }, 'a&b'],
  [{ css: 'input', attribute: 'disabled' }, ''],
  [{ css: 'table > tbody > tr > td:last-child' }, 'two'],
  [{ css: 'td:has(b), title', pick: 'all' }, ['A & B', 'two']],
  [{ css: 'a:contains("plain")', attribute: 'href' }, '/plain'],
  [{ css: 'svg[viewBox]', attribute: 'viewBox' }, '0 1'],
  [{ css: '#$(env.ID)' }, 'b'],
  [{ css: 'li:nth-child($(env.ID))' }, 'b'],
  [{ css: 'p[title="$(env.AWKWARD)"]' }, 'awkward'],
  [{ css: 'p[title=$(env.AWKWARD)]' }, 'awkward'],
  [{ css: '$(env.QUERY)' }, 'b'],
  [{ xpath: "//input[@name='csrf']/@value" }, 'a&b'],
  [{ xpath: '//TD[2]' }, 'two'],
  [{ xpath: '//td[.="one"]/following-sibling::td/b/text()' }, 'w'],
  [{ xpath: '//li[3]/preceding::li[1]/@id' }, '2'],
  [{ xpath: '//li/@id | //title', pick: 'all' }, ['A & B', '1', '2', '3']],
  [{ xpath: 'count(//li)' }, 3],
  [{ xpath: 'boolean(//nav)' }, false],
  [{ xpath: 'normalize-space(id("2"))' }, 'b'],
  [{ xpath: '//li[$(env.ID)]/@data-n' }, 'b'],
  [{ xpath: "//p[@title='$(env.AWKWARD)']" }, 'awkward'],
  [{ xpath: '//p[@title="$(env.AWKWARD)"]' }, 'awkward'],
  [{ xpath: '//p[@title=$(env.AWKWARD)]' }, 'awkward'],
  [{ xpath: '$(env.PATH_)/@id' }, '2'],
])('%j in a page captures %j', async (how, x) =>
  expect(await capturing({ x: how }, PAGE, { 'content-type': 'text/html' })).toMatchObject({ vars: { x } }),
);

const SOAP = `<?xml version="1.0"?><soap:Envelope xmlns:soap="urn:soap"><soap:Body>
<Order xmlns="urn:shop" xmlns:m="urn:money" Id="7" xml:lang="en"><link>a<![CDATA[<b>]]>c</link><m:Price m:in="EUR">12</m:Price></Order>
</soap:Body></soap:Envelope>`;

test.each([
  [{ xpath: '/soap:Envelope/soap:Body/Order/m:Price' }, '12'],
  [{ xpath: '//m:Price/@m:in' }, 'EUR'],
  [{ xpath: '//*[local-name()="Price"][lang("en")]' }, '12'],
  [{ xpath: '//Order/@xml:lang' }, 'en'],
  [{ xpath: '//link/text()' }, 'a<b>c'],
  [{ xpath: '//order | //other:Price', pick: 'all' }, []],
  [{ css: 'Order > link' }, 'a<b>c'],
  [{ css: 'Body Order', attribute: 'Id' }, '7'],
])('%j in XML captures %j', async (how, x) => {
  for (const type of ['application/soap+xml; charset=utf-8', 'text/plain'])
    expect(await capturing({ x: how }, SOAP, { 'content-type': type })).toMatchObject({ vars: { x } });
});

test.each([
  [{ xpath: '//a' }, '<a><b></a>', 'the body is not well-formed XML'],
  [{ xpath: '//a' }, '', 'the body is not well-formed XML'],
  [{ xpath: '//a' }, '<!DOCTYPE a [<!ENTITY e SYSTEM "entity.txt">]><a>&e;</a>', 'not well-formed XML'],
  [{ xpath: 'string(//b)' }, '<a/>', 'nothing to capture as x at string(//b)'],
  [{ xpath: 'number(//b)' }, '<a/>', 'nothing to capture'],
  [{ css: 'a', attribute: 'href' }, '<a/>', 'nothing to capture as x at the href of a'],
])('%j in %j fails the step', async (how, body, message) =>
  expect((await capturing({ x: how }, body, { 'content-type': 'text/xml' })).failures).toEqual([
    expect.stringContaining(message),
  ]),
);

test('a selector that a placeholder makes invalid is rejected, and the error shows the placeholder instead of its value', () =>
  expect(capturing({ x: { css: '$(env.BROKEN)' } }, '')).rejects.toThrow(
    '$(env.BROKEN) is not a CSS selector after its placeholders are filled in',
  ));

test('long numbers captured with pick: all are sent back as numbers, and strings of digits as strings', async () => {
  const all = (key) => ({ jsonPath: `$[*].${key}`, pick: 'all' });
  const { requests } = await iterateOnce(
    {
      steps: [
        { path: '/', capture: { ids: all('id'), texts: all('text') } },
        { path: '/', json: ['$(json vars.ids)', '$(json vars.texts)'] },
      ],
    },
    (_seen, response) => response.end('[{"id":2},{"id":9007199254740993,"text":"9007199254740993"}]'),
  );
  expect(requests[1].body).toBe('[[2,9007199254740993],["9007199254740993"]]');
});
