import { execFile } from 'node:child_process';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer } from 'node:net';
import { promisify } from 'node:util';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { Client } from 'undici';
import { describe, expect, test } from 'vitest';
import { Session } from '../../../src/protocols/http/session/session.js';
import { listen, startTarget } from '../../environments/target.js';
import { createTestNetwork, requestTo, startTunnelProxy } from '../../environments/wire.js';
import { range, seeded } from '../../support/specs.js';

/* Sends seeded requests and responses through each of Onrush's transports, through plain undici and through curl. */

const REFUSED = 'refused';
const utf8 = (text) => Buffer.from(text).toString('latin1');

function createDice(seed) {
  const random = seeded(seed);
  const upTo = (limit) => Math.floor(random() * limit);
  const pick = (list) => list[upTo(list.length)];
  return {
    upTo,
    pick,
    text: (letters, most) =>
      range(1 + upTo(most))
        .map(() => pick([...letters]))
        .join(''),
  };
}

/** Runs curl, and resolves to its output in Latin-1. */
async function curl(args, input = Buffer.alloc(0)) {
  const always = ['-q', '-s', '--noproxy', '*', '--max-time', '20', '--globoff', '--path-as-is'];
  const running = promisify(execFile)('curl', [...always, ...args], { encoding: 'latin1' });
  running.child.stdin.on('error', () => undefined).end(input);
  return running;
}

async function send(network, request) {
  const session = new Session(network);
  const exchange = await session.send(request, { timeoutMs: 20_000, keepBody: true });
  session.close();
  return exchange;
}

const proxy = await startTunnelProxy();
const HTTP1 = {
  'built-in': await createTestNetwork({}),
  'transport: undici': await createTestNetwork({ transport: 'undici' }),
  'through a proxy': await createTestNetwork({ proxy }),
  'undici through a proxy': await createTestNetwork({ proxy, transport: 'undici' }),
};
const HTTP2 = {
  http2: await createTestNetwork({ http2: true }),
  'http2 through a proxy': await createTestNetwork({ http2: true, proxy }),
};

describe('responses', () => {
  const STRICT = "undici's parser takes only the strict grammar";
  const UNASKED = 'it refuses what it did not ask for';
  /** The reasons for which `transport: undici` fails a response that the built-in client reads. */
  const REJECTED_BY_UNDICI = [STRICT, UNASKED];
  const field = (line) => (response) => response.fields.push(line);
  const length = (write) => (response) => Object.assign(response, { framing: 'length', lengthFields: write });
  const chunked = (fields) => (response) => Object.assign(response, { framing: 'chunked', ...fields });
  const packed = (name, pack) => (response) => Object.assign(response, { coding: name, pack });
  const value = (written, read) => (response) => Object.assign(response, { written, value: read });

  /**
   * Lists the ways in which a response can deviate from the simplest form. A `fatal` deviation must be rejected, and
   * the others must be read. If curl or undici may behave differently, the key with its name gives the reason.
   * A response has at most one deviation from each `group`.
   */
  const DEVIATIONS = {
    'bare LF': { apply: (a) => (a.eol = '\n'), undici: STRICT },
    'empty lines first': {
      apply: (a) => (a.before = `\r\n\n${a.before}`),
      curl: 'it takes them for HTTP/0.9; browsers skip them',
    },
    'interim answers': {
      apply: (a) => (a.before += 'HTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 102 \r\n\r\n'),
    },
    'an unasked 100': {
      apply: (a) => (a.before += 'HTTP/1.1 100 Continue\r\n\r\n'),
      undici: UNASKED,
    },
    'no reason phrase': { group: 'reason', apply: (a) => (a.reason = '') },
    'odd bytes in the reason': { group: 'reason', apply: (a) => (a.reason = ' Tr\xe8s\tbien') },
    'spaces in the status line': {
      group: 'gap',
      apply: (a) => (a.gap = '   '),
      undici: STRICT,
      curl: 'some releases want one space; RFC 9112 allows more',
    },
    'a tab in the status line': {
      group: 'gap',
      apply: (a) => (a.gap = '\t'),
      undici: STRICT,
      curl: 'some releases want a space; RFC 9112 allows a tab',
    },
    'a later minor version': {
      apply: (a) => (a.version = '1.2'),
      undici: STRICT,
      curl: 'it knows 1.0 and 1.1; RFC 9110 has the rest read as 1.1',
    },
    'a folded value': { group: 'value', apply: value('a\r\n \t b', 'a b'), undici: STRICT },
    'blanks around a value': {
      group: 'value',
      apply: value(' \t a \t', 'a'),
      undici: 'it keeps those at the end',
    },
    'bytes above 127': { group: 'value', apply: value(utf8('é€à'), utf8('é€à')) },
    'a bare CR in a value': {
      group: 'value',
      apply: value('a\rb', 'a b'),
      undici: STRICT,
      curl: 'it keeps or refuses it; RFC 9112 asks for a space',
    },
    'a NUL in a value': {
      apply: field('X-Nul: a\0b'),
      undici: STRICT,
      curl: 'it refuses it; RFC 9110 allows a space in its place',
    },
    'control characters in a value': { apply: field('X-Control: a\x01\x7fb'), undici: STRICT },
    'an empty value': { apply: field('X-Empty:') },
    'a space before a colon': { apply: field('X-Spaced : a'), undici: STRICT },
    'a name that is no token': { apply: field('X (odd) \xe9: a'), undici: STRICT },
    'an indented first field': {
      apply: (a) => a.fields.unshift(' X-Indented: a'),
      undici: STRICT,
      curl: 'it refuses it; RFC 9112 allows skipping it',
    },
    'a length twice': { group: 'framing', apply: length((n) => [n, n]), undici: STRICT },
    'a list of one length': { group: 'framing', apply: length((n) => [`${n}, ${n}`]), undici: STRICT },
    'a length with zeros': { group: 'framing', apply: length((n) => [`000${n}`]) },
    'a length beside chunks': {
      group: 'framing',
      apply: chunked({ extra: ['Content-Length: 1'] }),
      undici: STRICT,
    },
    'blanks after chunk sizes': {
      group: 'framing',
      apply: chunked({ size: (hex) => `${hex} \t` }),
      undici: STRICT,
    },
    'blanks before chunk sizes': {
      group: 'framing',
      apply: chunked({ size: (hex) => ` ${hex}` }),
      undici: STRICT,
      curl: 'it wants a digit first; no other reading is possible',
    },
    'chunk extensions': {
      group: 'framing',
      apply: chunked({ size: (hex) => `00${hex.toUpperCase()};a="b;c";d` }),
    },
    trailers: { group: 'framing', apply: chunked({ trailers: ['X-Sum: 1', 'X-More: 2'] }) },
    'Chunked in capitals': { group: 'framing', apply: chunked({ transfer: 'Chunked' }) },
    gzip: { group: 'coding', apply: packed('gzip', gzipSync) },
    deflate: { group: 'coding', apply: packed('deflate', deflateSync) },
    'deflate with no wrapper': {
      group: 'coding',
      apply: packed('deflate', deflateRawSync),
      curl: 'it reads it only if the first bytes come together',
    },
    brotli: { group: 'coding', apply: packed('BR', brotliCompressSync) },
    'a coding that is none': {
      group: 'coding',
      apply: packed('utf-8', (bytes) => bytes),
      curl: 'it refuses it; browsers read the body as it is',
    },
    'two lengths': {
      group: 'framing',
      fatal: true,
      apply: length((n) => [n + 1, n]),
      curl: 'some releases take the last; RFC 9112 and browsers refuse',
    },
    'a length that is no number': { group: 'framing', fatal: true, apply: length(() => ['-1']) },
    'a body short of its length': { group: 'framing', fatal: true, apply: length((n) => [n + 1]) },
    'a chunk size that is no number': { group: 'framing', fatal: true, apply: chunked({ size: () => 'zz' }) },
    'no last chunk': { group: 'framing', fatal: true, apply: chunked({ unfinished: true }) },
    'a line with no colon': {
      fatal: true,
      apply: field('oops'),
      curl: 'some releases skip it; RFC 9112 does not allow that',
    },
  };
  const NAMES = Object.keys(DEVIATIONS);

  function buildResponse(seed) {
    const { upTo, pick, text } = createDice(seed);
    // Each of the first seeds tests one deviation on its own.
    const drawn = seed < NAMES.length ? [NAMES[seed]] : range(upTo(4)).map(() => pick(NAMES));
    const deviations = [...new Map(drawn.map((name) => [DEVIATIONS[name].group ?? name, name])).values()];
    const [status, body, plain] = [pick([200, 201, 404, 503]), text('ab0\r\n \xff', 300), text('abc=;,', 20)];
    const a = {
      ...{
        before: '',
        version: '1.1',
        gap: ' ',
        reason: ' OK',
        eol: '\r\n',
        fields: [],
        written: plain,
        value: plain,
      },
      ...{
        framing: pick(['length', 'chunked', 'close']),
        lengthFields: (n) => [n],
        transfer: 'chunked',
        extra: [],
      },
      ...{ size: (hex) => hex, trailers: [], unfinished: false, coding: undefined, pack: (bytes) => bytes },
    };
    for (const name of deviations) DEVIATIONS[name].apply(a);
    const sent = a.pack(Buffer.from(body, 'latin1')).toString('latin1');
    const lines = [`HTTP/${a.version}${a.gap}${status}${a.reason}`, ...a.fields, `X-Value: ${a.written}`];
    if (a.coding) lines.push(`Content-Encoding: ${a.coding}`);
    if (a.framing === 'length')
      lines.push(...a.lengthFields(sent.length).map((n) => `Content-Length: ${n}`), '', sent);
    else if (a.framing === 'close') lines.push('', sent);
    else {
      lines.push(`Transfer-Encoding: ${a.transfer}`, ...a.extra, '');
      for (const chunk of sent.match(new RegExp(`[^]{1,${1 + upTo(99)}}`, 'g')))
        lines.push(a.size(chunk.length.toString(16)), chunk);
      lines.push(...(a.unfinished ? [''] : [a.size('0'), ...a.trailers, '', '']));
    }
    const wire = a.before + lines.join(a.eol);
    const fatal = deviations.some((name) => DEVIATIONS[name].fatal);
    return {
      deviations,
      wire,
      sent,
      body,
      cut: upTo(wire.length),
      truth: fatal ? REFUSED : { status, value: a.value, body },
    };
  }

  const server = createServer((socket) =>
    socket.setNoDelay(true).once('data', (asked) => {
      const { wire, cut } = buildResponse(Number(/\/(\d+) HTTP/.exec(asked)[1]));
      socket.write(wire.slice(0, cut), 'latin1', () =>
        setTimeout(() => socket.end(wire.slice(cut), 'latin1'), 1),
      );
    }),
  );
  const listening = listen(server);

  const PEERS = {
    curl: async (url) => {
      const { stdout, stderr } = await curl([
        '--compressed',
        '-w',
        '%{stderr}%{http_code} %header{x-value}',
        url,
      ]);
      return {
        status: Number(stderr.slice(0, 3)),
        value: stderr.slice(4).replace(/[ \t]+/g, ' '),
        body: stdout,
      };
    },
    undici: async (url, { sent, body: unpacked }) => {
      const { origin, pathname } = new URL(url);
      const client = new Client(origin);
      try {
        const { statusCode, headers, body } = await client.request({ method: 'GET', path: pathname });
        // undici does not decompress, so it is correct if it returns the bytes that were sent.
        const raw = Buffer.from(await body.arrayBuffer()).toString('latin1');
        return { status: statusCode, value: headers['x-value'], body: raw === sent ? unpacked : raw };
      } finally {
        await client.destroy();
      }
    },
  };

  test('are read as curl and undici read them, except for the listed differences', async () => {
    const compared = { curl: 0, undici: 0 };
    for (const seed of range(300)) {
      const { deviations, truth, ...response } = buildResponse(seed);
      const url = `http://127.0.0.1:${await listening}/${seed}`;
      for (const [reader, network] of Object.entries(HTTP1)) {
        const exchange = await send(network, requestTo(url));
        const { failure, status, head } = exchange;
        const read = failure
          ? REFUSED
          : { status, value: head.headers['x-value'], body: exchange.body().toString('latin1') };
        const rejected =
          reader.includes('undici') &&
          deviations.some((name) => REJECTED_BY_UNDICI.includes(DEVIATIONS[name].undici));
        expect
          .soft({ seed, deviations, reader, read })
          .toEqual({ seed, deviations, reader, read: rejected ? REFUSED : truth });
        if (rejected && truth !== REFUSED) expect.soft(failure?.kind, `seed ${seed}`).toBe('protocol');
      }
      for (const [reader, ask] of Object.entries(PEERS)) {
        if (deviations.some((name) => DEVIATIONS[name][reader])) continue;
        compared[reader]++;
        const read = await ask(url, response).catch(() => REFUSED);
        expect.soft({ seed, deviations, reader, read }).toEqual({ seed, deviations, reader, read: truth });
      }
    }
    expect(Math.min(compared.curl, compared.undici)).toBeGreaterThan(100);
  });
});

describe.each([
  ['HTTP/1.1', HTTP1, undefined],
  ['HTTP/2', HTTP2, createHttp2Server],
])('over %s', (version, networks, create) => {
  test('a request arrives as it does from curl and from undici, and its response is read the same way', async () => {
    const echo = ({ bytes }, response) => response.writeHead(201).end(bytes);
    const { url, requests } = await startTarget(echo, { create });
    const arrived = (status, answer) => {
      const { method, url: path, headers, bytes } = requests.pop();
      const host = headers.host ?? headers[':authority'];
      return {
        method,
        path,
        host,
        value: headers['x-value'],
        body: bytes.toString('latin1'),
        status,
        answer,
      };
    };
    for (const seed of range(40)) {
      const { upTo, pick, text } = createDice(seed);
      const method = pick(['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']);
      const path = `/${text("ab/.;:@~'(*", 12)}%2f?${text('ab=&+[]/?', 12)}`;
      const [host, value] = [
        pick(['shop.test', 'shop.test.:81', new URL(url).host]),
        `<${text('a ",;\té€', 20)}>`,
      ];
      const body = method.startsWith('P') && upTo(4) > 0 ? text('a\0\r\n\xff', pick([20, 40_000])) : '';
      const bytes = body === '' ? undefined : Buffer.from(body, 'latin1');
      const headers = { host, 'x-value': utf8(value) };
      const truth = { method, path, host, value: utf8(value), body, status: 201, answer: body };
      const check = (sender, status, answer) =>
        expect({ seed, sender, ...arrived(status, answer) }).toEqual({ seed, sender, ...truth });

      for (const [sender, network] of Object.entries(networks)) {
        const exchange = await send(network, requestTo(url + path, { method, headers, body: bytes }));
        check(sender, exchange.status, exchange.body().toString('latin1'));
      }

      const flags = [
        create ? '--http2-prior-knowledge' : '--http1.1',
        ...(bytes ? ['--data-binary', '@-'] : []),
      ];
      const fields = ['-H', `Host: ${host}`, '-H', `X-Value: ${value}`];
      const { stdout, stderr } = await curl(
        [...flags, ...fields, '-X', method, '-w', '%{stderr}%{http_code}', url + path],
        bytes,
      );
      check('curl', Number(stderr), stdout);

      const client = new Client(url, { allowH2: true, useH2c: version === 'HTTP/2' });
      const reply = await client.request({ method, path, headers, body: bytes });
      check('undici', reply.statusCode, Buffer.from(await reply.body.arrayBuffer()).toString('latin1'));
      await client.destroy();
    }
  });
});

// curl differs from browsers in the order of equal cookies, in `Secure` without TLS and in a host's final
// dot, so those are tested in test/suites/unit/protocols/http/session/cookies.test.ts. Plain undici keeps no cookies.
test('cookies are sent back as curl sends them', async () => {
  const HOSTS = [
    'example.com',
    'shop.example.com',
    'shop.example.com:81',
    'a.shop.example.com',
    'example.org',
  ];
  const PATHS = ['/', '/a', '/a/b', '/a/b/c', '/ab', '/a%20b/c'];
  const ATTRIBUTES = [
    ['', '', '; Domain=example.com', '; domain=.EXAMPLE.com', '; Domain=com', '; Domain=example.org'],
    ['', '; Path=/', '; Path=/a', '; Path=/a%20b'],
    [
      '',
      '',
      '; Max-Age=600',
      '; Max-Age=0',
      '; Expires=Thu, 01 Jan 1981 00:00:00 GMT',
      '; Expires=Fri, 01-Jan-2100 00:00:00 GMT',
    ],
    ['', '; HttpOnly', '; SameSite=Lax'],
  ];
  const { url, requests } = await startTarget(({ headers }, response) =>
    response.setHeader('set-cookie', headers['x-set']).end(),
  );
  const taken = () => requests.splice(0).map(({ headers }) => headers.cookie?.split('; ').sort() ?? []);
  let returned = 0;
  for (const seed of range(40)) {
    const { pick } = createDice(seed);
    const visits = range(12).map((i) => ({
      host: pick(HOSTS),
      path: pick(PATHS),
      set: `c${i}=${seed}${ATTRIBUTES.map(pick).join('')}`,
    }));
    const session = new Session(HTTP1['built-in']);
    for (const { host, path, set } of visits)
      await session.send(requestTo(url + path, { headers: { host, 'x-set': set } }), {
        timeoutMs: 20_000,
        keepBody: false,
      });
    session.close();
    const ours = taken();
    const transfers = visits.map(({ host, path, set }) => [
      '--next',
      '--noproxy',
      '*',
      '-b',
      '',
      '-H',
      `Host: ${host}`,
      '-H',
      `X-Set: ${set}`,
      url + path,
    ]);
    await curl(transfers.flat().slice(1));
    expect({ visits, cookies: ours }).toEqual({ visits, cookies: taken() });
    returned += ours.flat().length;
  }
  expect(returned).toBeGreaterThan(100);
});
