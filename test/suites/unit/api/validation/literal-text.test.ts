import { expect, test } from 'vitest';
import { problemsIn } from '../../../../support/specs.js';

const env = [{ name: 'SHOP', value: 'a' }];
const data = [{ name: 'd', inline: 'route\n$(env.SHOP) ${SHOP}' }];
const first = { path: '/', capture: { id: { header: 'id' } } };
const listProblems = (step, fields = {}) =>
  problemsIn({ env, data, steps: [first, { path: '/', ...step }], ...fields });

test.each([
  ...[
    '${env.SHOP}',
    '{{env.SHOP}}',
    '${{ env.SHOP }}',
    '${SHOP}',
    '{{ SHOP }}',
    '$SHOP',
    '%SHOP%',
    '${__ENV.SHOP}',
    '$env:SHOP',
    '{env.SHOP}',
  ].map((text) => [text, 'env.SHOP']),
  ['${data.d.route}', 'data.d.route'],
  ['{{id}}', 'vars.id'],
  ['{id}', 'vars.id'],
  ['${uuid}', 'uuid'],
  ['{{$guid}}', 'uuid'],
])('%s is rejected in favour of $(%s)', (text, meant) => {
  for (const step of [
    { path: `/${text}` },
    { json: { name: `/${text}` } },
    { json: { [`/${text}`]: 1 } },
    { headers: { a: `/${text}` } },
  ])
    expect(listProblems(step)).toEqual([expect.stringContaining(`write $(${meant})`)]);
});

test.each([
  [{ name: '$(data.d.route)' }, {}, 'steps[1].name'],
  [{ name: '${env.SHOP}' }, {}, 'steps[1].name'],
  [{ checks: [{ name: 'of $(user)', that: 'true' }] }, {}, 'checks[0].name'],
  [{ bodyFile: { path: '$(env.SHOP).json' } }, {}, 'bodyFile.path'],
  [{}, { requestLog: { format: '$(env.SHOP) {time}' } }, 'requestLog.format'],
  [{}, { runKey: '$(now)' }, 'runKey'],
  [{}, { baseline: { key: '$(env.SHOP)' } }, 'baseline.key'],
  ...['$(env.SHOP)', 'id-$(uuid)', '$(SHOP)/a', '${SHOP}'].map((value) => [
    {},
    { env: [...env, { name: 'B', value }] },
    'env[1].value',
  ]),
])('a placeholder in a literal field is rejected: %j %j', (step, fields, field) =>
  expect(listProblems(step, fields)).toEqual([
    expect.stringContaining(`${field}: placeholders are not filled in here`),
  ]),
);

test.each([
  [{ body: '${env.OTHER} {{other}} $SHOPS /a/{uuid}' }, {}],
  [{ json: { query: 'query($id: ID) { a(id: $id) {id} }' } }, {}],
  [{ when: 'size({vars.id: 1}) == 1' }, {}],
  [{ name: 'Get {{SHOP}}' }, { thresholds: ['Get {{SHOP}}: p95 < 1s'] }],
  [{ path: '/$(vars.id)' }, { thresholds: ['GET /$(vars.id): p95 < 1s'] }],
  [{ path: '/$(vars.id)', name: 'GET /$(vars.id) again' }, {}],
  [{ bodyFile: { inline: '$(env.SHOP) ${SHOP}' } }, {}],
  [{}, { env: [{ name: 'A', value: '$(date) $(x' }] }],
])('text that is meant literally is accepted: %j %j', (step, fields) =>
  expect(listProblems(step, fields)).toEqual([]),
);
