import { expect, test } from 'vitest';
import { isCredential } from '../../../../src/text/credentials.js';
import { imported } from '../../../support/imported.js';

const VALUE = 'made-up-4f9c1e7a52d0';

test.each(
  `X-Access-Key Ocp-Apim-Subscription-Key x-goog-api-key apikey APIKey key PRIVATE-TOKEN csrfmiddlewaretoken
  client_secret user[password] password_confirmation newPassword2 pwd jsessionid session_id X-Amz-Signature
  X-Hub-Signature-256 X-Auth sig authorization`.split(/\s+/),
)('%s is a credential', (name) => expect(isCredential(name, VALUE)).toBe(true));

test.each(
  `authority author max_tokens bypass passenger compass token_type pageToken next_token Idempotency-Key sort_key
  keyword monkey session_count cookie_consent secretary oauth_version`.split(/\s+/),
)('%s is not', (name) => expect(isCredential(name, VALUE)).toBe(false));

test('a value can tell too', () => {
  expect([isCredential('key', 'name'), isCredential('token', 'true')]).toEqual([false, false]);
  expect(isCredential('t', `${btoa('{"alg":"no"}')}.${btoa('{"a":123}')}.c2ln`)).toBe(true);
});

test.each([
  [`-H 'content-type: text/xml' -d '<a><n:Password x="1">${VALUE}</n:Password></a>'`, 'PASSWORD'],
  [`--json '{"n": 1.0, "a": [{"api_key": "${VALUE}"}]}'`, 'API_KEY'],
  [`--json '{"pin": 4071}'`, 'PIN'],
  [`-d 'a=1&a=2&pwd=${VALUE}'`, 'PWD_VALUE'],
  [`-F secret=${VALUE}`, 'SECRET'],
  [
    String.raw`-H 'content-type: multipart/form-data; boundary=b' --data-raw $'--b\r\nContent-Disposition: form-data; name="token"\r\n\r\n${VALUE}\r\n--b--\r\n'`,
    'TOKEN',
  ],
  [`-e 'https://shop.example/?access_token=${VALUE}'`, 'ACCESS_TOKEN'],
  [`-b 'lang=en; _s=${VALUE}'`, 'COOKIE'],
  [`-u "ann:$PASS"`, 'BASIC_AUTH'],
])('%s asks for %s', async (options, name) => {
  const { text, variables } = await imported(`curl https://shop.example ${options}`);
  expect(variables).toEqual([name]);
  expect(text).not.toMatch(/made-up|4071/);
});
