import { randomUUID } from 'node:crypto';
import Fastify from 'fastify';
import { afterEachFile } from '../support/cleanup.js';

const servers = [];
afterEachFile(() => Promise.all(servers.splice(0).map((server) => server.close())));

export const object = (properties, required = Object.keys(properties)) => ({
  type: 'object',
  properties,
  required,
  additionalProperties: false,
});
export const TEXT = { type: 'string' };

const listParameters = (path) => Array.from(path.matchAll(/\{(\w+)\}/g), ([, name]) => name);

/** Describes an operation in OpenAPI 3 or Swagger 2. */
function describeOperation(path, { body, status, returns, response, ...rest }, isSwagger) {
  const describe = (schema) => (isSwagger ? { schema } : { content: { 'application/json': { schema } } });
  const parameters = listParameters(path).map((name) => ({ name, in: 'path', required: true }));
  return {
    ...rest,
    parameters: [...parameters, ...(body && isSwagger ? [{ name: 'body', in: 'body', schema: body }] : [])],
    requestBody: body && !isSwagger ? describe(body) : undefined,
    responses: { [status]: { ...(returns && describe(returns)), ...response } },
  };
}

/**
 * Serves collections of records, and their OpenAPI document at `/v1/openapi.json`. The server enforces its schemas,
 * unique names and references, and does not delete a record that another refers to. A collection has these settings:
 *
 * - `path` and `item`: the paths of the collection and of a record.
 * - `key`: the property that identifies a record. The server chooses it, unless it is in `body` or `createWith` is PUT.
 * - `references`: maps a property or a path parameter to the path of the collection that it refers to.
 * - `wrap`: the property that wraps each response. `createReturns`: `record`, `location` or `nothing`.
 * - `rows`: the records that exist at the start. `links`: the links of the create's response.
 * - `upsertBy`: the property by which a create finds a record to overwrite. `create`: more fields of that operation.
 *
 * `extra` has more operations, by method and path. They respond with their `status`, and change nothing.
 */
export async function startRestApi(collections, { isSwagger = false, extra = {} } = {}) {
  const server = Fastify({
    ajv: {
      customOptions: {
        coerceTypes: false,
        strict: false,
        removeAdditional: false,
        formats: { decimal: true },
      },
    },
  });
  const [paths, tables, requests] = [{}, {}, []];
  let lastId = 100;
  const route = (method, path, operation, handle) => {
    paths[path] = { ...paths[path], [method.toLowerCase()]: describeOperation(path, operation, isSwagger) };
    server.route({
      method,
      url: `/v1${path.replace(/\{(\w+)\}/g, ':$1')}`,
      schema: operation.body && { body: operation.body },
      handler: (request, reply) => reply.send(handle(request, reply.code(operation.status))),
    });
  };
  server.addHook('onResponse', async ({ method, url, body }, { statusCode }) => {
    requests.push({ method, path: url.slice('/v1'.length), body, status: statusCode });
  });
  const fail = (statusCode) => {
    throw Object.assign(new Error('refused'), { statusCode });
  };
  const findRow = (path, value) => {
    const { key = 'id' } = collections.find((one) => one.path === path);
    return tables[path].find((row) => String(row[key]) === String(value));
  };

  for (const collection of collections) {
    const {
      path,
      item = `${path}/{id}`,
      key = 'id',
      idType = 'integer',
      body = object({ name: TEXT }),
      upsertBy,
    } = collection;
    const { references = {}, wrap, createWith = 'POST', createReturns = 'record', links, tags } = collection;
    const rows = (tables[path] = structuredClone(collection.rows ?? []));
    const keyParameter = listParameters(item).at(-1);
    const record = object({ [key]: { type: idType }, ...body.properties });
    const wrapSchema = (schema) => (wrap ? object({ [wrap]: schema }) : schema);
    const wrapValue = (value) => (wrap ? { [wrap]: value } : value);
    const getScope = ({ params }) => {
      const scope = Object.entries(params).filter(([name]) => name !== keyParameter);
      return scope.every(([name, value]) => findRow(references[name], value))
        ? Object.fromEntries(scope)
        : fail(404);
    };
    const listRows = (request) =>
      rows.filter((row) =>
        Object.entries(getScope(request)).every(([name, value]) => String(row[name]) === value),
      );
    const getRow = (request) =>
      listRows(request).find((row) => String(row[key]) === request.params[keyParameter]) ?? fail(404);
    const check = (row, old?) => {
      for (const [name, other] of Object.entries(references)) if (!findRow(other, row[name])) fail(422);
      const clashes = (other) =>
        [key, 'name', 'email'].some((name) => name in row && other[name] === row[name]);
      if (rows.some((other) => other !== old && clashes(other))) fail(409);
      return row;
    };
    const create = (request, reply) => {
      const existing = upsertBy && rows.find((row) => row[upsertBy] === request.body[upsertBy]);
      if (existing) return Object.assign(existing, request.body);
      const id = request.params[keyParameter] ?? (idType === 'integer' ? ++lastId : randomUUID());
      const row = check({ [key]: id, ...request.body, ...getScope(request) });
      rows.push(row);
      reply.header('location', `${request.url}/${row[key]}`);
      return createReturns === 'record' ? wrapValue(row) : undefined;
    };
    const response = { links, headers: createReturns === 'location' ? { Location: {} } : undefined };
    const returns = wrapSchema(record);
    route(
      createWith,
      createWith === 'PUT' ? item : path,
      {
        tags,
        status: 201,
        body,
        response,
        returns: createReturns === 'record' && returns,
        ...collection.create,
      },
      create,
    );
    route(
      'GET',
      path,
      { tags, status: 200, returns: wrapSchema({ type: 'array', items: record }) },
      (request) => wrapValue(listRows(request)),
    );
    route('GET', item, { tags, operationId: `get ${item}`, status: 200, returns }, (request) =>
      wrapValue(getRow(request)),
    );
    route('PATCH', item, { tags, status: 204, body: { ...body, required: [] } }, (request) => {
      const row = getRow(request);
      Object.assign(row, check({ ...row, ...request.body }, row));
    });
    if (collection.isPermanent) continue;
    route('DELETE', item, { tags, status: 204 }, (request) => {
      const row = getRow(request);
      for (const other of collections)
        for (const [name, parent] of Object.entries(other.references ?? {}))
          if (parent === path && tables[other.path].some((child) => String(child[name]) === String(row[key])))
            fail(409);
      rows.splice(rows.indexOf(row), 1);
    });
  }
  for (const [label, operation] of Object.entries(extra))
    route(...label.split(' '), { status: 200, ...operation }, () => ({}));

  const document = {
    ...(isSwagger ? { swagger: '2.0', basePath: '/v1' } : { openapi: '3.0.3', servers: [{ url: '.' }] }),
    paths,
  };
  server.get('/v1/openapi.json', () => document);
  servers.push(server);
  const url = await server.listen({ host: '127.0.0.1', port: 0 });
  return { url, documentUrl: `${url}/v1/openapi.json`, document, tables, requests };
}
