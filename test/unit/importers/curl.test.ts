import { describe, expect, test } from 'vitest';
import { imported } from '../../support/imported.js';

describe('curl', () => {
  test('credentials become variables, wherever they are', () => {
    const { text, spec, steps } = imported(
      `curl 'https://shop.example/login?api_key=k3y&page=2' \\\n -H 'Authorization: Bearer t0ken' --json '{"user":"a","password":"hunter2"}'`,
    );
    expect(steps).toEqual([
      {
        method: 'POST',
        path: '/login?api_key=$(env.API_KEY)&page=2',
        headers: { authorization: 'Bearer $(env.TOKEN)' },
        json: { user: 'a', password: '$(env.PASSWORD)' },
      },
    ]);
    expect(spec.env).toHaveLength(3);
    expect(text).not.toMatch(/k3y|t0ken|hunter2/);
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
  ])('%s', (options, step) => expect(imported(`curl ${options} shop.example`).steps[0]).toMatchObject(step));

  test.each([
    [`curl --ntlm shop.example`, '--ntlm is not understood'],
    [`curl 'shop.example`, 'never closed'],
    [`wget shop.example`, 'not a curl command'],
  ])('%s is refused', (command, cause) => expect(() => imported(command)).toThrow(cause));
});
