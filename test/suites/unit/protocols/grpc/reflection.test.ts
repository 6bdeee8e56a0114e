import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { ReflectionService } from '@grpc/reflection';
import { expect, onTestFinished, test } from 'vitest';
import { folderWith } from '../../../../support/files.js';
import { callOnce, KEEP_JSON } from '../../../../support/grpc-suite.js';

const folder = folderWith({
  'box.proto': `syntax = "proto3"; package box; import "google/protobuf/any.proto";
    service Boxes { rpc Echo(Box) returns (Box); rpc List(Box) returns (stream Box); }
    message Box { google.protobuf.Any item = 1; }`,
  'toy.proto': 'syntax = "proto3"; package toy; message Toy { string name = 1; bytes photo = 2; }',
});
const TOY = { '@type': 'type.googleapis.com/toy.Toy', name: 'a' };
const TOY_BYTES = Buffer.from('0a0161', 'hex');

/** Starts a server whose responses contain an Any of the given `type`, regardless of the request. */
async function startBoxes(type = 'toy.Toy') {
  const files = ['box.proto', 'toy.proto'];
  const definition = loadSync(files, { includeDirs: [folder], keepCase: true });
  const [server, received] = [new grpc.Server(), []];
  const box = { item: { type_url: `type.googleapis.com/${type}`, value: TOY_BYTES } };
  server.addService(definition['box.Boxes'], {
    Echo: ({ request }, respond) => respond(null, received.push(request.item?.value) && box),
    List: (stream) => {
      for (const message of [box, {}, box]) stream.write(message);
      stream.end();
    },
  });
  new ReflectionService(definition).addToServer(server);
  onTestFinished(() => server.forceShutdown());
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_error, got) => resolve(got)),
  );
  return { url: `http://127.0.0.1:${port}`, received };
}
const echo = (item) => ({
  grpc: { method: 'box.Boxes/Echo', message: { item: item ?? null } },
  ...KEEP_JSON,
});

test('the type of an Any in a response is fetched by reflection', async () => {
  const { url } = await startBoxes();
  expect(await callOnce({ url }, [echo(undefined)])).toMatchObject({
    failures: [],
    vars: { json: { item: TOY } },
  });
});

test('the messages of a stream keep their order while a type is fetched', async () => {
  const { url } = await startBoxes();
  const capture = { all: { expression: 'response.messages.map(m, m.json)' } };
  const { vars } = await callOnce({ url }, [{ grpc: { method: 'box.Boxes/List' }, capture }]);
  expect(vars.all).toEqual([{ item: TOY }, {}, { item: TOY }]);
});

test.each([
  ['a step', [echo(TOY)]],
  ['a placeholder', [{ ...echo({ ...TOY, '@type': '$(vars.type)' }), forEach: "['a/toy.Toy']", as: 'type' }]],
  ['a script', ({ grpc }) => grpc('box.Boxes/Echo', { item: TOY })],
])('the type of an Any that %s sends is fetched by reflection', async (_source, steps) => {
  const { url, received } = await startBoxes();
  expect([(await callOnce({ url }, steps)).failures, received]).toEqual([[], [TOY_BYTES]]);
});

test('a type that the server does not describe fails the call, and the error includes the type name', async () => {
  const { url } = await startBoxes('toy.Lost');
  expect((await callOnce({ url }, [echo(undefined)])).failures).toEqual([
    expect.stringMatching(/^protocol: .*toy\.Lost.*target\.grpc\.protos/),
  ]);
});

test('the fields within an Any are checked before the load', async () => {
  const { url } = await startBoxes();
  await expect(callOnce({ url }, [echo({ ...TOY, photo: 'a b' })])).rejects.toThrow(
    'toy.Toy.photo is a bytes field',
  );
});
