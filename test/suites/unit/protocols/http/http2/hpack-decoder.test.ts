import { expect, test } from 'vitest';
import { HpackDecoder } from '../../../../../../src/protocols/http/http2/hpack-decoder.js';

function createDecoder() {
  const decoder = new HpackDecoder((fields) => fields.map((field) => field.join(': ')));
  const decode = (hex) => {
    const bytes = Buffer.from(`ff${hex.replaceAll(' ', '')}ff`, 'hex');
    return decoder.decode(bytes, 1, bytes.length - 1);
  };
  return { table: decoder.table, decode };
}

const REQUESTS = [
  [57, ':method: GET', ':scheme: http', ':path: /', ':authority: www.example.com'],
  [
    110,
    ':method: GET',
    ':scheme: http',
    ':path: /',
    ':authority: www.example.com',
    'cache-control: no-cache',
  ],
  [
    164,
    ':method: GET',
    ':scheme: https',
    ':path: /index.html',
    ':authority: www.example.com',
    'custom-key: custom-value',
  ],
];
const response = (status, second) => [
  `:status: ${status}`,
  'cache-control: private',
  `date: Mon, 21 Oct 2013 20:13:${second} GMT`,
  'location: https://www.example.com',
];
const RESPONSES = [
  [222, ...response(302, 21)],
  [222, ...response(307, 21)],
  [
    215,
    ...response(200, 22),
    'content-encoding: gzip',
    'set-cookie: foo=ASDJKHQKBZXOQWEOPIUAXQWEOIU; max-age=3600; version=1',
  ],
];

// For each block, the expected value is the table's size followed by the decoded fields.
test.each([
  [
    'C.2.1',
    4096,
    ['400a 6375 7374 6f6d 2d6b 6579 0d63 7573 746f 6d2d 6865 6164 6572'],
    [[55, 'custom-key: custom-header']],
  ],
  ['C.2.2', 4096, ['040c 2f73 616d 706c 652f 7061 7468'], [[0, ':path: /sample/path']]],
  ['C.2.3', 4096, ['1008 7061 7373 776f 7264 0673 6563 7265 74'], [[0, 'password: secret']]],
  ['C.2.4', 4096, ['82'], [[0, ':method: GET']]],
  [
    'C.3',
    4096,
    [
      '8286 8441 0f77 7777 2e65 7861 6d70 6c65 2e63 6f6d',
      '8286 84be 5808 6e6f 2d63 6163 6865',
      '8287 85bf 400a 6375 7374 6f6d 2d6b 6579 0c63 7573 746f 6d2d 7661 6c75 65',
    ],
    REQUESTS,
  ],
  [
    'C.4',
    4096,
    [
      '8286 8441 8cf1 e3c2 e5f2 3a6b a0ab 90f4 ff',
      '8286 84be 5886 a8eb 1064 9cbf',
      '8287 85bf 4088 25a8 49e9 5ba9 7d7f 8925 a849 e95b b8e8 b4bf',
    ],
    REQUESTS,
  ],
  [
    'C.5',
    256,
    [
      '4803 3330 3258 0770 7269 7661 7465 611d 4d6f 6e2c 2032 3120 4f63 7420 3230 3133 2032 303a 3133 3a32 3120 474d 546e 1768 7474 7073 3a2f 2f77 7777 2e65 7861 6d70 6c65 2e63 6f6d',
      '4803 3330 37c1 c0bf',
      '88c1 611d 4d6f 6e2c 2032 3120 4f63 7420 3230 3133 2032 303a 3133 3a32 3220 474d 54c0 5a04 677a 6970 7738 666f 6f3d 4153 444a 4b48 514b 425a 584f 5157 454f 5049 5541 5851 5745 4f49 553b 206d 6178 2d61 6765 3d33 3630 303b 2076 6572 7369 6f6e 3d31',
    ],
    RESPONSES,
  ],
  [
    'C.6',
    256,
    [
      '4882 6402 5885 aec3 771a 4b61 96d0 7abe 9410 54d4 44a8 2005 9504 0b81 66e0 82a6 2d1b ff6e 919d 29ad 1718 63c7 8f0b 97c8 e9ae 82ae 43d3',
      '4883 640e ffc1 c0bf',
      '88c1 6196 d07a be94 1054 d444 a820 0595 040b 8166 e084 a62d 1bff c05a 839b d9ab 77ad 94e7 821d d7f2 e6c7 b335 dfdf cd5b 3960 d5af 2708 7f36 72c1 ab27 0fb5 291f 9587 3160 65c0 03ed 4ee5 b106 3d50 07',
    ],
    RESPONSES,
  ],
])('RFC 7541, appendix %s', (_section, capacity, blocks, expected) => {
  const { table, decode } = createDecoder();
  table.resize(capacity);
  expect(blocks.map((hex) => ((fields) => [table.size, ...fields])(decode(hex)))).toEqual(expected);
});

test('a repeated block adds its entries again, and a block that refers to a table entry is decoded again', () => {
  const { decode } = createDecoder();
  const [addA, addB, newest, third] = ['41 01 61', '41 01 62', 'be', 'c0'];
  const values = [addA, newest, addB, newest, addA, newest, third].map((hex) => decode(hex)[0].at(-1));
  expect(values.join('')).toBe('aabbaaa');
});

test.each([
  ['80', 'entry 0'],
  ['41 05 61', 'truncated'],
  ['ff ff ff ff ff ff 01', 'too large'],
  ['3f e2 1f', 'maximum table size'],
  ['82 20', 'after a field'],
  ['41 81 00', 'Huffman'],
  ['41 82 1f ff', 'Huffman'],
  ['41 84 ff ff ff ff', 'Huffman'],
])('%s is rejected', (hex, message) => expect(() => createDecoder().decode(hex)).toThrow(message));
