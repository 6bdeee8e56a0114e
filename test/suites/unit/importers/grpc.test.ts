import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { importGrpc } from '../../../../src/cli/import-grpc.js';
import { formatDraftManifest } from '../../../../src/importers/draft/draft.js';
import { sampleMessage } from '../../../../src/protocols/grpc/sample.js';
import { ProtoSchema } from '../../../../src/protocols/grpc/schema.js';
import { checkWrittenCall } from '../../../../src/protocols/grpc/written-call.js';
import { startGrpcJs } from '../../../environments/grpc.js';
import { tryManifest } from '../../../support/imported.js';
import { range } from '../../../support/specs.js';

test('lists the methods of a server', async () => {
  const { url } = await startGrpcJs({ reflection: ['v1alpha'] });
  expect((await importGrpc(url, {}, {})).split('\n')).toEqual([
    'shop.v1.Users/Get   (Question) returns (User)',
    'shop.v1.Users/Echo  (Everything) returns (Everything)',
    'shop.v1.Users/List  (Question) returns (stream User)',
    'shop.v1.Users/Add   (stream User) returns (User)',
    'shop.v1.Users/Chat  (stream User) returns (stream User)',
    '',
  ]);
});

test('each kind of method runs as printed, with every field, and a token becomes a variable', async () => {
  const { url, calls } = await startGrpcJs({ token: 'Bearer hunter2' });
  const operation = ['shop.v1.Users/Echo', '/shop.v1.Users/Get', 'shop.v1.Users.List', 'Users/Add', 'Chat'];
  const text = formatDraftManifest(await importGrpc(url, { authorization: 'Bearer hunter2' }, { operation }));
  const user = { id: 0, name: '', photo: '' };
  expect(parse(text).spec.scenarios[0].steps[0].grpc.message).toEqual({
    signedId: 0,
    unsignedId: 0,
    change: 0,
    price: 0,
    inStock: false,
    blob: '',
    tier: 'TIER_UNSPECIFIED',
    codes: [0],
    users: { 0: user },
    rank: 0,
    email: '',
    createdAt: '1970-01-01T00:00:00Z',
    took: '0s',
    extra: {},
    note: '',
  });
  expect(text).toContain('In Everything, email can be replaced with friend.');
  expect(text).not.toContain('hunter2');
  expect(await tryManifest(text, { TOKEN: 'hunter2' })).toBe(0);
  expect(calls.map(({ name }) => name)).toEqual(['Echo', 'Get', 'List', 'Add', 'Chat']);
});

test.each([
  [{}, { operation: ['shop.v1.Users/Ecoh'] }, 'matches no method. Did you mean "Echo"?'],
  [{}, { tag: ['a'] }, '--tag does not apply to gRPC'],
  [{ reflection: [] }, {}, 'the server does not support reflection'],
  [{ token: 'Bearer hunter2' }, {}, 'Pass credentials, as in -H'],
])('a server with %j and the options %j give an error', async (settings, options, message) =>
  expect(importGrpc((await startGrpcJs(settings)).url, {}, options)).rejects.toThrow(message),
);

function sampleRequest(definitions) {
  const imports = ['any', 'empty', 'field_mask', 'struct'].map(
    (name) => `import "google/protobuf/${name}.proto";`,
  );
  const bytes = Buffer.from(
    `syntax = "proto3"; ${imports.join('')} service S { rpc M(R) returns (R); } ${definitions}`,
  );
  const method = ProtoSchema.fromFiles([{ name: 's.proto', bytes }]).getMethod({ service: 'S', method: 'M' });
  const sample = sampleMessage(method.request);
  checkWrittenCall(sample, method);
  return sample;
}

test('recursive and well-known types give a valid message', () => {
  const { message, notes } = sampleRequest(`message R {
    R next = 1; repeated R children = 2; map<bool, R> branches = 3; map<string, google.protobuf.Value> values = 4;
    google.protobuf.Any any = 5; google.protobuf.Empty empty = 6; google.protobuf.FieldMask mask = 7;
    google.protobuf.ListValue list = 8; google.protobuf.NullValue none = 9; map<bool, int32> flags = 10; }`);
  expect(message).toEqual({
    next: {},
    children: [],
    branches: {},
    values: { key: '' },
    any: {},
    empty: {},
    mask: '',
    list: [],
    none: '$(json null)',
    flags: { false: 0 },
  });
  expect(notes).toContain('R.next is left empty, because its type contains itself.');
});

test('a message stays small when its types all refer to one another', () => {
  const fields = range(30)
    .map((i) => `T${i} f${i} = ${i + 1};`)
    .join('');
  const { message } = sampleRequest(
    ['R', ...range(30).map((i) => `T${i}`)].map((name) => `message ${name} { ${fields} }`).join(''),
  );
  expect(Object.keys(message)).toHaveLength(30);
  expect(JSON.stringify(message).length).toBeLessThan(20_000);
});
