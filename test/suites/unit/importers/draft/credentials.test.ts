import { expect, test } from 'vitest';
import { isCredential } from '../../../../../src/text/credentials.js';
import { imported } from '../../../../support/imported.js';

const VALUE = 'made-up-4f9c1e7a52d0';

test.each(
  `X-Access-Key Ocp-Apim-Subscription-Key x-goog-api-key apikey APIKey key PRIVATE-TOKEN csrfmiddlewaretoken
  client_secret user[password] password_confirmation newPassword2 pwd jsessionid session_id X-Amz-Signature
  X-Hub-Signature-256 X-Auth sig authorization`.split(/\s+/),
)('%s is a credential', (name) => expect(isCredential(name, VALUE)).toBe(true));

test.each(
  `authority author max_tokens bypass passenger compass token_type pageToken next_token Idempotency-Key sort_key
  keyword monkey session_count cookie_consent secretary oauth_version`.split(/\s+/),
)('%s is not a credential', (name) => expect(isCredential(name, VALUE)).toBe(false));

test('the value also determines whether a field is a credential', () => {
  expect([isCredential('key', 'name'), isCredential('token', 'true')]).toEqual([false, false]);
  expect(isCredential('t', `${btoa('{"alg":"no"}')}.${btoa('{"a":123}')}.c2ln`)).toBe(true);
});

test.each([
  [`-H 'content-type: text/xml' -d '<a><n:Password x="1">${VALUE}</n:Password></a>'`, 'PASSWORD'],
  [`--json '{"n": 1.0, "a": [{"api_key": "${VALUE}"}]}'`, 'API_KEY'],
  [`--json '{"pin": 4071}'`, 'PIN'],
  [`--json '{"tokens": {"access": "${VALUE}"}}'`, 'TOKENS'],
  [`--json '[{"name": "password", "value": "${VALUE}"}]'`, 'PASSWORD'],
  [`-d 'grant_type=authorization_code&code=${VALUE}'`, 'CODE'],
  [`-d 'a=1&a=2&pwd=${VALUE}'`, 'PWD_VALUE'],
  [`-G -d 'key=4071x&key1=value1'`, 'KEY'],
  [`-d 'key=value1&token=${VALUE}'`, 'TOKEN'],
  [`-F secret=${VALUE}`, 'SECRET'],
  [
    String.raw`-H 'content-type: multipart/form-data; boundary=b' --data-raw $'--b\r\nContent-Disposition: form-data; name="token"\r\n\r\n${VALUE}\r\n--b--\r\n'`,
    'TOKEN',
  ],
  [`-e 'https://shop.example/?access_token=${VALUE}'`, 'ACCESS_TOKEN'],
  [`-b 'lang=en; _s=${VALUE}'`, 'COOKIE'],
  [`-u "ann:$PASS"`, 'BASIC_AUTH'],
])('the credential in %s becomes the env variable %s', async (options, name) => {
  const { text, variables } = await imported(`curl https://shop.example ${options}`);
  expect(variables).toEqual([name]);
  expect(text).not.toMatch(/made-up|4071/);
});

const graphql = (query) => `--json '${JSON.stringify({ query })}'`;

test.each([
  [
    graphql(`mutation { login(user: "ann", password: "${VALUE}") { token } }`),
    'password: \\"$(env.PASSWORD)\\") { token }',
  ],
  [graphql(`mutation ($password: String! = "${VALUE}") { a }`), '= \\"$(env.PASSWORD)\\")'],
  [graphql(`{ a(apiKey: """${VALUE}""") }`), '\\"$(env.API_KEY)\\"'],
  [`-H 'content-type: application/graphql' -d '{ a(password: "x\\"${VALUE}") }'`, '$(env.PASSWORD)\\") }'],
  [`-G --data-urlencode 'query={a(password:"${VALUE}")}'`, 'password%3A%22$(env.PASSWORD)%22%29%7D'],
  [`--form-string 'operations=${JSON.stringify({ query: `{a(secret:"${VALUE}")}` })}'`, '$(env.SECRET)'],
  [`--json '{"dsn": "postgres://shop:${VALUE}@db:5432/a"}'`, 'postgres://shop:$(env.PASSWORD)@db:5432/a'],
  [
    `-H 'content-type: text/plain' -d 'Server=db;Password=${VALUE};a=1'`,
    'Server=db;Password=$(env.PASSWORD);a=1',
  ],
  [`-H 'x-cache: redis://:p@${VALUE}@cache'`, 'redis://:$(env.PASSWORD)@cache'],
  [`--data-urlencode 'db=mysql://a:${VALUE}@db'`, 'mysql://a:$(env.PASSWORD)@db'],
  [`--json '{"db": "Server=db;Password=${VALUE};Pooling=true"}'`, 'Password=$(env.PASSWORD);Pooling=true'],
  [`--json '{"hook": "https://a.example/?n=1&token=${VALUE}&m=2"}'`, '?n=1&token=$(env.TOKEN)&m=2'],
  [`--json '{"inner": "{\\"secret\\": \\"${VALUE}\\"}"}'`, '$(env.SECRET)'],
  [`-H 'content-type: text/xml' -d '<a user="ann" password="${VALUE}"/>'`, '$(env.PASSWORD)\\"/>'],
  [`-H 'content-type: application/yaml' -d 'db:\n  password: ${VALUE}\n'`, 'password: $(env.PASSWORD)'],
  [`--json '{"note": "use ghp_made0up0made0up0made0up now"}'`, 'use $(env.TOKEN) now'],
  [`--json '{"key": "${VALUE}"}'`, '$(env.KEY)'],
])('only the credential within %s is replaced', async (options, kept) => {
  const { text, steps, variables } = await imported(`curl https://shop.example ${options}`);
  expect(JSON.stringify(steps)).toContain(kept);
  expect(variables).toHaveLength(1);
  expect(text).not.toMatch(/made.up/);
});

test.each([
  { labels: { key: 'value1' } },
  { tags: [{ key: 'team-2', value: 'a' }], key: 'uploads/2026/photo.png' },
  { key: 1234, key1: 'value1' },
  {
    query:
      'mutation ($password: String!) { login(password: $password, key: "value1") { token: accessToken } }',
  },
  { sql: 'select 1 where token=$1 or password=?', text: 'Reset your password: click here' },
  { link: 'https://shop.example:8443/@ann?page_token=abc123' },
])('%j is imported unchanged', async (json) => {
  const { steps } = await imported(`curl https://shop.example --json '${JSON.stringify(json)}'`);
  expect(steps[0].json).toEqual(json);
});

test("one site's token is never used for another site", async () => {
  const call = (host, n) => `curl https://${host}/ -H 'x-token: ${VALUE}${n}'`;
  const commands = [...Array.from({ length: 9 }, (_, n) => call('shop.example', n)), call('pay.example', 9)];
  const { steps } = await imported(commands.join('\n'), { allHosts: true });
  expect(steps.slice(8).map(({ headers }) => headers['x-token'])).toEqual(['$(env.TOKEN)', '$(env.TOKEN_9)']);
});
