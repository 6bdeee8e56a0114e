import { expect, test } from 'vitest';
import { output } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { imported, parseBody, replay } from '../../support/imported.js';
import { range, seeded } from '../../support/specs.js';

/* Runs seeded commands with the real bash and curl, and then imports them and runs them with Onrush. */

const COMMANDS = Number(process.env.CURL_COMMANDS ?? 200);
const target = await startTarget();
const cwd = folderWith({
  'note.txt': 'tea & cake',
  'two lines.json': '{"a":\r\n "b c"}\n',
  'dot.png': Buffer.from([0x89, 0x50, 0xff, 0x0a, 0x80]),
  'headers.txt': 'X-One: 1\nX-Two: b c\n',
});
process.chdir(cwd);

const VALUES = [
  '1',
  'green tea',
  "it's",
  'say "hi"',
  'a&b=c',
  '100%',
  'é€😀',
  '$(id)',
  '$HOME',
  '`x`',
  'a\\b',
  '#1',
  '+',
  '<a b="c"/>',
  '{x,y}',
  '!',
  '@',
];

function generateScript(seed) {
  const random = seeded(seed);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const some = (most, make) => range(Math.floor(random() * (most + 1))).flatMap(make);
  const value = () => pick(VALUES);
  const text = () => value() + pick(['', '\n', '\t', ' ', '\r\n']) + value();
  const before = [];

  const escaped = (byte) =>
    pick([`\\x${byte.toString(16).padStart(2, '0')}`, `\\${byte.toString(8).padStart(3, '0')}`]);
  const QUOTES = [
    (word) => `'${word.replaceAll("'", "'\\''")}'`,
    (word) => `"${word.replace(/["$`\\]/g, '\\$&')}"`,
    (word) => word.replace(/[^\w\n/:.=-]/gu, '\\$&').replaceAll('\n', "'\n'") || "''",
    (word) => `$'${word.replace(/[^\w ]/gu, (one) => [...Buffer.from(one)].map(escaped).join(''))}'`,
    (word) =>
      `$'${word.replace(/[^\w ]/gu, (one) => `\\U${one.codePointAt(0).toString(16).padStart(8, '0')}`)}'`,
    (word) => `"\${V${before.push(`${pick(['', 'export '])}V${before.length + 1}=${QUOTES[0](word)}`)}}"`,
  ];
  const quote = (word) => {
    // A carriage return in a saved file is treated as part of a line ending.
    if (word.includes('\r')) return QUOTES[3](word);
    const cut = Math.floor(random() * 2 * word.length);
    const letters = [...word];
    return [letters.slice(0, cut), letters.slice(cut)]
      .map((half, i) => (i > 0 && half.length === 0 ? '' : pick(QUOTES)(half.join(''))))
      .join('');
  };
  const option = (names, given) => {
    const name = pick(names.split(' '));
    return name.length === 2 && given !== '' && random() < 0.3
      ? name + quote(given)
      : `${name} ${quote(given)}`;
  };

  const data = () =>
    pick([
      () => option('-d --data --data-ascii --data-binary', `f=${text()}`),
      () => option('-d --data-raw', pick(['a=1&b=2', 'a=1&a=2', 'q=x+y%26', 'bad=%zz%e9', 'flag', ''])),
      () => option('--data-raw', `@${value()}`),
      () =>
        option(
          '--data-urlencode --data-url',
          pick([`q=${text()}`, `=${text()}`, 'plain text', 'q@note.txt', '@two lines.json']),
        ),
      () => option('-d --data-binary', pick(['@note.txt', '@two lines.json', '@dot.png'])),
    ])();
  const json = () =>
    pick([
      JSON.stringify({ a: text(), list: [1, null, { b: value() }] }, null, pick([0, 2])),
      '{"n": 1.0, "n": 12345678901234567890}',
      '[]',
      '"x"',
      '{broken',
    ]);
  const part = () =>
    pick([
      () =>
        option(
          '-F --form',
          `t=${pick(['plain', ' padded ', 'a;b', '"a;b"', '"q\\"r"', 'é', '', '<note.txt', 'x;type=text/x-a', '{"a":1};type=application/json;charset=utf-8', 'x;filename=y.txt'])}`,
        ),
      () =>
        option(
          '-F --form',
          `f=@${pick(['note.txt', '"note.txt"', 'dot.png', 'two lines.json'])}${pick(['', ';type=a/b', ';filename=other.pdf', ';filename="a;b";type=c/d'])}`,
        ),
      () => option('--form-string', `s=${text()}`),
    ])();
  let [piped, redirected, document] = ['', '', ''];
  const fromInput = () => {
    pick([
      () => (piped = `echo ${pick(['', '-n '])}${quote(text())} | `),
      () => (piped = 'cat note.txt | '),
      () => (redirected = ` <<< ${quote(text())}`),
      () => (redirected = " < 'two lines.json'"),
      () => ([redirected, document] = [" <<'END'", `\n${value()} $X \\$\n\tb\nEND`]),
      () =>
        ([redirected, document] = [
          ' <<-END',
          `\n\t"a" \\$ \\n \${V${before.push(`V${before.length + 1}=x`)}}\n\tEND`,
        ]),
    ])();
    return [pick(['-d @-', '--data-binary @-', '--json @-', '--data-urlencode v@-'])];
  };
  const body = pick([
    () => some(1, () => '-r 0-9'),
    () => [pick(['-I', '--head', '-XDELETE']), ...some(1, () => option('--url-query', `u=${text()}`))],
    () => [data(), ...some(2, data), ...some(1, () => option('-X --request', pick(['PUT', 'PATCH', 'GET'])))],
    () => [pick(['-G', '--get']), ...some(2, () => option('--data-urlencode', `g=${text()}`)), '-d n=1'],
    () => [option('--json', json()), ...some(1, () => option('--json', ' '))],
    () => [
      option(
        '-H',
        `Content-Type: ${pick(['application/json', 'application/vnd.a+json; charset=utf-8', 'text/plain'])}`,
      ),
      option('-d --data-raw', json()),
    ],
    () => [part(), ...some(3, part)],
    () => [
      option('-T --upload-file', pick(['note.txt', 'dot.png', './two lines.json'])),
      '-H content-type:a/b',
    ],
    () => ["--data-binary $'\\xff\\xfe\\351 a'"],
    fromInput,
  ])();
  const others = [
    ...some(2, (i) => option('-H --header', `X-H${i}:${pick(['', ' ', '  '])}${value()}`)),
    ...some(1, () =>
      pick([
        "-H 'X-Empty;'",
        "-H 'X-Gone:'",
        '-H @headers.txt',
        "-H 'Accept: text/html'",
        "-H 'Host: shop.test'",
        "-H 'X-R: 1' -H 'x-r: 2'",
      ]),
    ),
    ...some(1, () =>
      pick([
        option('-A --user-agent', `agent ${value()}`),
        option('-e --referer', 'http://a.test/b?c=d'),
        '-b lang=en',
        '-u ann:p:w',
        '--oauth2-bearer t0ken',
      ]),
    ),
    ...some(2, () =>
      pick([
        '-sS',
        '-L',
        '-k',
        '--compressed',
        '-D /dev/null',
        '--retry 0',
        '-m 20',
        '--no-progress-meter',
        "-w '%{http_code}'",
        '--path-as-is',
      ]),
    ),
  ];
  const path = pick([
    '',
    '/',
    '/v1/items',
    '/a/../b/./c',
    '/files/',
    '/a%20b/%2F',
    "/it's",
    '/{a,b}',
    '/n[08-10]',
    '//x',
  ]);
  const query = pick(['', '', '?a=1&b=2', '?q=%7B%22a%22%7D', '?x=$(y)&z="1"', '?a[]=1', '?a=1#part']);
  const url = pick([target.url, target.url.slice(7)]) + path + query;
  const words = [...body, ...others];
  words.splice(Math.floor(random() * (words.length + 1)), 0, pick(['', '--url ']) + quote(url));
  const command = words.reduce((line, word) => line + pick([' ', '  ', ' \\\n  ']) + word, `${piped}curl`);
  const after = pick([
    '',
    ' > out.json',
    ' 2>&1',
    ' | cat',
    '|cat',
    ' # a note',
    ';',
    ' && true',
    ' >/dev/null 2>/dev/null',
  ]);
  return [...before, command + redirected + after + document].join('\n');
}

function received() {
  return target.requests.splice(0).map((request) => {
    const { method, url, headers } = request;
    const own = {
      ...headers,
      'accept-encoding': undefined,
      'content-length': undefined,
      connection: undefined,
      expect: undefined,
    };
    own['user-agent'] = headers['user-agent'].replace(/^(?:curl|onrush)\/.*/, 'its own');
    own['content-type'] = headers['content-type']?.replace(/boundary=.*/, '');
    // curl writes its percent-escapes in lower case.
    return {
      method,
      url: url.replace(/%[\da-f]{2}/g, (one) => one.toUpperCase()),
      headers: own,
      body: parseBody(request),
    };
  });
}

/** Makes curl connect only to the target, even if a command names another host by mistake. */
const CONFINED = `curl() { command curl -q --noproxy '*' --connect-to ::127.0.0.1:${target.port} "$@"; }\n`;

test(`${COMMANDS} commands send what bash and curl send`, async () => {
  for (const seed of range(COMMANDS)) {
    const script = generateScript(seed + 1);
    await output('bash', ['-c', CONFINED + script], { cwd, env: { LC_ALL: 'C.UTF-8' } });
    const expected = received();
    expect(expected, script).not.toEqual([]);
    const { text, spec, steps } = await imported(script).catch((error) =>
      expect.fail(`${error.message}\n${script}`),
    );
    expect([spec.target.url, ...steps.flatMap(({ url }) => url ?? [])], script).toEqual([target.url]);
    await replay(text, { BASIC_AUTH: btoa('ann:p:w'), TOKEN: 't0ken' });
    expect.soft(received(), `${script}\n${text}`).toEqual(expected);
  }
});
