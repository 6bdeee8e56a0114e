import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import {
  CelRequest,
  getCelEnvironment,
  MESSAGE_FIELDS,
  RESPONSE_FIELDS,
  VARIABLES,
} from '../../../../src/api/grammar/cel.js';
import { METER } from '../../../../src/api/grammar/cel-budget.js';
import { StreamMessage } from '../../../../src/api/grammar/stream-message.js';
import { compileValue } from '../../../../src/engine/templates/expression.js';
import { withRunId } from '../../../../src/engine/templates/scope.js';
import { parseJsonExactly, stringifyJsonExactly } from '../../../../src/text/json.js';

const page = readFileSync('docs/reference/expressions.md', 'utf8');

/** The examples are the last two cells of every row, in each table whose last columns are "Example" and "Result". */
const examples = Array.from(page.matchAll(/\| Example \| Result \|\n.*\n((?:\|.*\n)+)/g)).flatMap(
  ([, rows]) =>
    rows
      .trimEnd()
      .split('\n')
      .map((row) => /`([^`]+)` \| `([^`]+)` \|$/.exec(row.replaceAll('\\|', '|')).slice(1)),
);

const sample = parseJsonExactly(/```json\n([^]*?)```/.exec(page)[1]);
const message = new StreamMessage(sample.message.text, sample.message.event, sample.message.id);
const scope = { id: sample.user, iteration: sample.iteration, rows: sample.data, vars: sample.vars };
const response = {
  status: sample.response.status,
  latencyMs: sample.response.latencyMs,
  messages: { latest: message, count: 1, kept: () => [message] },
  headers: () => sample.response.headers,
  text: () => stringifyJsonExactly(sample.response.json),
  json: () => sample.response.json,
};

const request = new CelRequest({ ...sample.request, body: Buffer.from(sample.request.body) }, '', () => ({}));
const { env } = withRunId({ env: sample.env }, sample.runId);

test.each(examples)('%s returns %s', (expression, result) => {
  const subject = expression.startsWith('request') ? request : response;
  expect(compileValue(expression, env)(scope, subject)).toEqual(JSON.parse(result));
});

test('every function, macro and variable has an example', () => {
  const functions = getCelEnvironment()
    .getDefinitions()
    .functions.filter(({ name }) => name !== METER);
  const patterns = [
    ...functions.map(({ name }) => `\\b${name}\\(`),
    ...Object.keys(VARIABLES).map((name) => `\\b${name}\\b`),
    ...Object.keys(RESPONSE_FIELDS).map((name) => `response\\.${name}\\b`),
    ...Object.keys(MESSAGE_FIELDS).map((name) => `message\\.${name}\\b`),
  ];
  const missing = patterns.filter((pattern) => !examples.some(([text]) => new RegExp(pattern).test(text)));
  expect(missing).toEqual([]);
});
