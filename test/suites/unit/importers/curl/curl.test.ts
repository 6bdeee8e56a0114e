import { describe, expect, test } from 'vitest';
import { parseYaml } from '../../../../../src/manifest/yaml.js';
import { imported } from '../../../../support/imported.js';

describe('curl', () => {
  test('credentials become variables, wherever they are', async () => {
    const { text, spec, steps } = await imported(
      `curl 'https://shop.example/login?api_key=k3y&page=2' \\\n -H 'Authorization: Bearer t0ken' --json '{"user":"a","password":"hunter2"}'`,
    );
    expect(steps).toEqual([
      {
        method: 'POST',
        path: '/login?api_key=$(env.API_KEY)&page=2',
        headers: { accept: 'application/json', authorization: 'Bearer $(env.TOKEN)' },
        json: { user: 'a', password: '$(env.PASSWORD)' },
      },
    ]);
    expect(spec.env).toHaveLength(3);
    expect(text).not.toMatch(/k3y|t0ken|hunter2/);
  });

  test('--aws-sigv4 becomes target.auth, with its keys as secret variables', async () => {
    const command = 'curl --aws-sigv4 aws:amz -u my-id:my-s3cret https://sqs.eu-west-1.amazonaws.com/';
    const { text, spec, steps } = await imported(command);
    expect(spec.target.auth.awsSigV4).toEqual({
      region: 'eu-west-1',
      service: 'sqs',
      accessKeyId: '$(env.AWS_ACCESS_KEY_ID)',
      secretAccessKey: '$(env.AWS_SECRET_ACCESS_KEY)',
    });
    expect(spec.env.map(({ valueFrom }) => Object.keys(valueFrom))).toEqual([
      ['secretKeyRef'],
      ['secretKeyRef'],
    ]);
    expect(steps).toEqual([{ path: '/' }]);
    expect(text).not.toMatch(/my-id|s3cret/);
    await expect(imported(`${command}\ncurl https://sqs.eu-west-1.amazonaws.com/a`)).rejects.toThrow(
      'same --aws-sigv4',
    );
  });

  test.each([
    [`-d a=1 --data-urlencode 'b=x y'`, { method: 'POST', form: { a: '1', b: 'x y' } }],
    [`-G -d q=1`, { path: '/?q=1' }],
    [`-XPUT -H 'content-type: text/plain' --data-raw $'a\\n$(id)'`, { method: 'PUT', body: 'a\n$$(id)' }],
    [
      `-F 'photo=@a.png;type=image/png'`,
      { multipart: [{ name: 'photo', file: { path: 'a.png' }, contentType: 'image/png' }] },
    ],
    [`-sSI`, { method: 'HEAD' }],
  ])('%s', async (options, step) =>
    expect((await imported(`curl ${options} shop.example`)).steps[0]).toMatchObject(step),
  );

  test.each([
    [`curl --ntlm shop.example`, '--ntlm is not supported'],
    [`curl 'shop.example`, 'never closed'],
    [' \n', 'it is empty'],
    [`wget shop.example`, 'not a curl command'],
  ])('%s is rejected', (command, cause) => expect(imported(command)).rejects.toThrow(cause));
});

const URL = 'https://shop.example/a';
const JSON_POST = { method: 'POST', path: '/a?b=1&c=%C3%A9', json: { say: 'a "b" & 5%' } };

describe('pasted text', () => {
  test.each([
    ['a prompt', `$ curl ${URL} \\\n>   -H 'X-A: 1'`],
    ['a transcript', `ann@box:~/x$ ls\nit's here\nann@box:~/x$ curl -s ${URL} -H 'X-A: 1'\n{"it's": (1)}\n`],
    ['Markdown', `Here's how:\n\n\`\`\`bash\ncurl ${URL} -H 'X-A: 1'\n\`\`\`\nThat's all.`],
    ['an indented first line', `Try this:\n\n    curl ${URL} \\\n-H 'X-A: 1'`],
    ['prose', `Use curl like this, it's easy:\ncurl ${URL} -H 'X-A: 1'`],
    [
      'a script',
      `#!/bin/bash\nset -e\nBASE=https://shop.example\n# it's a test\ntime /usr/bin/curl "$BASE/a" -H "X-A: \${A:-1}" 2>&1 | jq .a`,
    ],
    ["the command's response", `curl -i ${URL} -H 'X-A: 1'\nHTTP/1.1 200 OK\nx-b: it's\n\n{"a":1,"b":2}`],
    ['a wrapper', `sudo -u ann timeout 5 curl ${URL} -H 'X-A: 1'`],
    ['a substitution', `ID=$(curl -s ${URL} -H 'X-A: 1' | jq -r '.id')`],
    ['Windows line endings, and spaces after the backslash', `curl ${URL} \\ \r\n -H 'X-A: 1'\r\n`],
    ['no-break spaces', `curl\xa0${URL}\xa0\\\n\xa0\xa0-H\xa0'X-A: 1'`],
    ["cmd's prompt", `C:\\Users\\ann>curl ${URL} -H "X-A: 1" > out.json`],
    ["PowerShell's continuation", `PS C:\\> curl.exe '${URL}' \`\n -H 'X-A: 1'`],
    ['carets with single quotes', `curl --location '${URL}' ^\n--header 'X-A: 1'`],
  ])('with %s', async (_name, text) => {
    const { spec, steps } = await imported(text);
    expect([spec.target.url, steps]).toEqual([
      'https://shop.example',
      [{ path: '/a', headers: { 'x-a': '1' } }],
    ]);
  });

  test.each([
    String.raw`curl ^"${URL}?b=1^&c=^%^C3^%^A9^" ^
  -H ^"content-type: application/json^" ^
  --data-raw ^"^{^\^"say^\^":^

^\^"a ^\^\^\^"b^\^\^\^" ^& 5^%^\^"^}^"`,
    String.raw`curl "${URL}?b=1&c=%C3%A9" --json "{""say"":""a \\\"b\\\" \u0026 5%""}" -H "Accept: */*"`,
    String.raw`curl --location "${URL}?b=1&c=%C3%A9" ^
--header "Content-Type: application/json" ^
--data "{\"say\": \"a \\\"b\\\" ^& 5%\"}"`,
  ])('for cmd: %s', async (text) => expect((await imported(text)).steps).toEqual([JSON_POST]));

  test.each([
    [`Invoke-WebRequest -Uri "${URL}"`, 'this is PowerShell'],
    [`curl ${URL}\n  -H 'X-A: 1'`, 'line 2 continues with options'],
    [`curl ${URL} \\ -H 'X-A: 1'`, 'not at the end of its line'],
    [`curl ${URL} -H X-A: 1`, 'is not a full URL'],
    [`curl ${URL} -H “X-A: 1”`, 'curly quotes'],
    [`curl –X POST ${URL}`, 'long dash'],
    [`curl ${URL} -d {"a":1,"b":2}`, 'several words'],
    [`curl https://shop.example/<id>/x`, 'replace the <name> placeholder'],
    [`curl '{{base}}/a'`, '{{variable}}'],
    [`jq . a.json | curl ${URL} -d @-`, 'standard input'],
    [`curl ${URL} -d @- <<END\nx`, 'never ends'],
    [`curl ${URL} --data-urlencode q@gone.txt`, 'gone.txt was not found'],
    [`curl --unix-socket /run/a.sock http://localhost/a`, '--unix-socket'],
    [`curl --$MODE ${URL}`, '--$(env.MODE) is not supported'],
    [`curl ftp://shop.example/a`, 'not http or https'],
    [`curl '${URL}/[1-100000]'`, 'more than 200'],
    [`kubectl exec a -- curl ${URL}`, 'run by "kubectl"'],
  ])('%s is rejected', (text, cause) => expect(imported(text)).rejects.toThrow(cause));

  test.each([
    [`curl ${URL}?a=1&b=2`, '"&" outside quotes'],
    [`curl '${URL}?f={a:1,b:2}'`, 'curl makes 2 requests'],
    [`curl ${URL} --limit-rate 1k`, 'Omitted --limit-rate'],
    [`curl ${URL} -b jar.txt`, 'Omitted the cookies in jar.txt'],
    [`curl ${URL} -H 'Transfer-Encoding: chunked'`, 'Omitted the header transfer-encoding'],
    [`curl ${URL} -T gone.bin`, 'gone.bin, which was not found'],
    [`curl ${URL}\nsleep 5`, 'Omitted line 2 (sleep)'],
  ])('%s is imported with a note on what differs', async (text, note) =>
    expect((await imported(text)).notes).toContain(note),
  );
});

test('shell variables and command substitutions become placeholders', async () => {
  const { spec, steps, text } = await imported(
    `curl "$BASE/items/$ID" -H "Authorization: Bearer $(vault read --token=s3cret a)" -H "X-Id: $(uuidgen)" -d "{\\"n\\": $N}"`,
  );
  expect(spec.target.url).toBe('$(env.BASE)');
  expect(steps[0]).toMatchObject({
    path: '/items/$(env.ID)',
    headers: { authorization: 'Bearer $(env.VAULT_OUTPUT)', 'x-id': '$(uuid)' },
    body: '{"n": $(env.N)}',
  });
  expect(spec.env.filter(({ valueFrom }) => valueFrom.secretKeyRef).map(({ name }) => name)).toEqual([
    'VAULT_OUTPUT',
  ]);
  expect(text).not.toContain('s3cret');
});

test('--url replaces every origin of the site, and other hosts are omitted by default', async () => {
  const text = `curl http://127.0.0.1:8080/a\ncurl http://127.0.0.1:8081/b\ncurl https://other.example/c`;
  const { spec, steps, notes } = await imported(text, { url: 'http://127.0.0.1:80' });
  expect([spec.target.url, steps]).toEqual(['http://127.0.0.1:80', [{ path: '/a' }, { path: '/b' }]]);
  expect(notes).toContain('but not other.example');
});

test('connection options become settings of the target', async () => {
  const { spec, steps } = await imported(
    `curl -Lk -m 2.5 --http2 -x proxy.example -U ann:pw1 --resolve shop.example:443:127.0.0.1 ${URL}`,
  );
  expect(spec.target).toEqual({
    url: 'https://127.0.0.1',
    timeout: '2.5s',
    http2: true,
    proxy: { url: 'http://ann:$(env.PROXY_PASSWORD)@proxy.example:1080' },
    tls: { insecureSkipVerify: true },
  });
  expect(steps).toEqual([{ path: '/a', headers: { host: 'shop.example' } }]);
});

test('a no-break space within quotes is sent', async () =>
  expect((await imported(`curl ${URL} -d 'a\n\xa0b\xa0-c'`)).steps[0].body).toBe('a\n\xa0b\xa0-c'));

test.each([
  ['https://www.shop.example', 'https://api.shop.example:8443', true],
  ['https://shop.example', 'https://pay.example', false],
  ['https://shop.co.uk', 'https://pay.co.uk', false],
  ['https://shop.github.io', 'https://pay.github.io', false],
  ['http://10.0.0.1', 'http://10.1.0.1', false],
  ['http://[::1]:1', 'http://[::1]:2', true],
  ['http://localhost:1', 'http://localhost:$PORT', true],
  ['https://shop.example', 'https://$REGION.pay.example', false],
  ['https://shop.example', '$LOGIN', true],
  ['$BASE', 'https://pay.example', false],
  ['--resolve shop.example:443:127.0.0.1 https://shop.example', 'https://shop.example', true],
])('after a request to %s, a request to %s is imported by default: %s', async (first, second, isLoaded) => {
  const text = `curl ${first}/a\ncurl ${second}/b`;
  expect((await imported(text)).steps).toHaveLength(isLoaded ? 2 : 1);
  expect((await imported(text, { allHosts: true })).steps).toHaveLength(2);
});

describe('commands with different options', () => {
  test.each([
    [`-k ${URL}`, URL, undefined],
    [URL, `-k ${URL}`, undefined],
    [`-k ${URL}`, `-k ${URL}`, { insecureSkipVerify: true }],
    ['http://shop.example', `-k ${URL}`, { insecureSkipVerify: true }],
    [`-k https://pay.example\ncurl ${URL}`, URL, undefined],
    [`-k --cert a.pem ${URL}`, `--cert a.pem ${URL}`, { cert: { path: 'a.pem' }, key: { path: 'a.pem' } }],
  ])('%s and %s give the TLS settings %j', async (first, second, tls) =>
    expect((await imported(`curl ${first}\ncurl ${second}`)).spec.target.tls).toEqual(tls),
  );

  test.each(['--cert a.pem', '--cacert ca.pem', '-x proxy.example'])(
    '%s on only one of the commands is rejected',
    (option) => expect(imported(`curl ${option} ${URL}\ncurl ${URL}`)).rejects.toThrow('line 2: its --proxy'),
  );

  test('each command keeps its own timeout and redirect handling', async () => {
    const { spec, steps } = await imported(`curl -m 2 ${URL}\ncurl -L ${URL}`);
    expect([spec.target, steps]).toEqual([
      { url: 'https://shop.example' },
      [{ path: '/a', timeout: '2s', expect: { status: expect.arrayContaining([200, 302]) } }, { path: '/a' }],
    ]);
  });
});

describe('Markdown', () => {
  const fence = (code, language = '') => `\`\`\`${language}\n${code}\n\`\`\``;
  const indent = (text, by = '    ') => text.replace(/^/gm, by);
  const [A, B] = ['a', 'b'].map((path) => `curl https://shop.example/${path}`);

  test.each([
    ['JSON output first', [fence('{"it\'s": (1)}', 'json'), fence(A, 'sh'), fence(B)]],
    ['plain output', [fence(A), fence("HTTP/1.1 200 OK\n\n<p>it's (ok)</p>"), fence(B), fence('- a: [1')]],
    [
      "curl's own messages",
      [fence(A), fence('curl: (60) SSL\ncurl failed to verify it'), fence(B), fence('curl 8.5.0 (x86)')],
    ],
    ['other languages', [fence(A), fence('os.system("curl -X DELETE $URL")', 'python'), fence(B)]],
    ['PowerShell', [fence(A), fence(`Invoke-WebRequest -Uri ${URL}`, 'powershell'), fence(B)]],
    ['a prompt in one block', [fence(`$ ${A}\nit's ok`, 'console'), fence(B, 'bash title="b"')]],
    ['a heading about curl', ['# curl examples', "curl is what we'll use.", `~~~sh\n${A}\n~~~`, fence(B)]],
    [
      'a variable from another block',
      [fence('export BASE=https://shop.example'), fence('curl $BASE/a'), fence(B)],
    ],
    ['a substitution', [fence(`ID=$(${A} | jq .id)`), fence(B)]],
    ['a list and a quote', [`1. First:\n${indent(fence(A), '   ')}`, indent(fence(B), '> ')]],
    ['tabs', ['=== "curl"', indent(fence(A, 'sh')), `Then:\n${indent(fence(B))}`]],
    ['HTML', [`<details>\n${fence(A)}\n</details>`, fence(B)]],
    ['<pre>', [`<pre>\n${A}\n</pre>`, fence(B)]],
    [
      '<pre> and no fence',
      [
        '# API',
        `<pre>${A}</pre>`,
        `<pre><code class="sh">\n${B.replace(/h.*/, '&quot;$&&quot;')}\n</code></pre>`,
      ],
    ],
    [
      '<details>',
      [`<details>\n${A}\n</details>`, `<details><summary>B</summary>\n${B}\n</details>`, fence('ok')],
    ],
    ['indented code', ["It's easy:", indent(A), "That's it:", indent("{it's}"), 'Then:', indent(B)]],
    ['inline code', [`Run \`${A}\`, with \`curl -v\` if it's slow.`, `| Command |\n| --- |\n| \`${B}\` |`]],
    ['a command outside a block', [A, fence("it's ok"), fence(B)]],
  ])('with %s', async (_name, blocks) =>
    expect((await imported(blocks.join('\n\n'))).steps).toEqual([{ path: '/a' }, { path: '/b' }]),
  );

  test('an invalid command is rejected with its line number', () =>
    expect(imported(`# API\n\n${fence(A)}\n\n${fence(`${A}\n${B} 'x`)}`)).rejects.toThrow(
      'line 9 is never closed',
    ));

  test('a code fence within a command is kept in the body', async () =>
    expect((await imported(`${A} -d 'x\n${fence('y')}\n'`)).steps[0].body).toBe(`x\n${fence('y')}\n`));

  test.each([
    fence('openapi: 3.0.0\nservers: [{url: "https://shop.example"}]\npaths: {/a: {get: {}}}', 'yaml'),
    fence(`// shop.json\n{"item": [{"request": "${URL}"}, /* none */ ],}`, 'json'),
  ])('a document in a block is imported: %s', async (block) =>
    expect((await imported(`Here it is:\n\n${block}`)).steps).toMatchObject([{ path: '/a' }]),
  );
});

test('a control character in a body is written so that the manifest loads', async () => {
  const { text, steps } = await imported(String.raw`curl https://shop.example/ -d $'C:\t\e[1m\bob\\b'`);
  expect(steps[0].body).toBe('C:\t\x1b[1m\bob\\b');
  expect(parseYaml(Buffer.from(text), 'test.yaml')[0].findMisreading()).toBeUndefined();
});
