const url = 'http://127.0.0.1:1/';
const users = { count: 1, holdFor: '1s' };
const rate = { perSecond: 1, holdFor: '1s' };
const oauth2 = { tokenUrl: url, clientId: 'a' };
const ownLoad = { name: 'a', steps: [{ url }], load: { rate } };
const step = (fields) => ({ scenarios: [{ name: 'a', steps: [fields] }] });

/** For each rule that both `onrush validate` and the API server hold: a spec that breaks it, the field, and the cure. */
export const MISTAKES = [
  [
    { load: { usersPerWorker: 1, runTime: 30 } },
    'load.runTime',
    'write a duration with its unit',
    // The API server runs no rule on a value of the wrong type.
    'must be of type string',
  ],
  [{ load: { usersPerWorker: 1, runTime: '30' } }, 'load.runTime', 'write a duration with its unit'],
  [{ load: { usersPerWorker: 1, runTime: '0s' } }, 'load.runTime', 'longer than zero'],
  [{ load: { usersPerWorker: 1 } }, 'load', 'set runTime too'],
  [{ load: {} }, 'load', 'choose a shape'],
  [{ target: { auth: { oauth2 } } }, 'target', 'auth needs url'],
  [
    { target: { url, auth: { oauth2: { ...oauth2, username: 'a' } } } },
    'target.auth.oauth2',
    'set password too',
  ],
  [
    { target: { url, auth: { oauth2: { ...oauth2, password: 'a' } } } },
    'target.auth.oauth2',
    'set username too',
  ],
  [{ load: undefined }, '', 'say how much load'],
  [{ load: { gracefulStop: '1s' } }, '', 'say how much load'],
  [{ scenarios: [ownLoad] }, '', 'none would run this one'],
  [{ load: undefined, scenarios: [{ ...ownLoad, weight: 2 }] }, 'scenarios[0]', 'load cannot go with weight'],
  [
    { load: undefined, scenarios: [{ ...ownLoad, load: { startAfter: '1s' } }] },
    'scenarios[0].load',
    'choose a shape',
  ],
  [
    { load: { search: { from: 1, to: 2 } }, scenarios: [ownLoad, { name: 'b', steps: [{ url }] }] },
    '',
    'a search judges all',
  ],
  [{ load: { usersPerWorker: 1, runTime: '1s', rate } }, 'load', 'usersPerWorker cannot go with'],
  [{ load: { search: { from: 1, to: 2 }, rate } }, 'load', 'search cannot go with'],
  [{ load: { search: { from: 3, to: 2.5 } } }, 'load.search', 'swap them'],
  [{ load: { search: { from: 1, to: 2, precision: '5' } } }, 'load.search.precision', 'like 5%'],
  [{ load: { users: { count: 1 } } }, 'load', 'set users.holdFor'],
  [{ load: { users, iterations: 5 } }, 'load', 'users.count alone'],
  [{ load: { users, thinkTime: '1..3s' } }, 'load.thinkTime', 'like 1s..3s'],
  [{ load: { users: { phases: [{ duration: '1s', from: 1 }] } } }, 'load.users.phases[0]', 'set to too'],
  [{ load: { rate: { perSecond: 1 } } }, 'load.rate', 'set holdFor'],
  [{ load: { rate: { ...rate, minUsers: 3, maxUsers: 2 } } }, 'load.rate', 'lower it'],
  [
    { load: { rate: { ...rate, phases: [{ duration: '1s', perSecond: 1 }] } } },
    'load.rate',
    'exactly one of perSecond or phases',
  ],
  [{ target: { url: 'shop:8080' } }, 'target.url', 'beginning with http://'],
  [{ target: {} }, '', 'set target.url, or scenarios'],
  [{ target: { url, tls: { cert: { inline: 'x' } } } }, 'target.tls', 'set key too'],
  [{ target: {}, ...step({ path: '/' }) }, '', 'give the step a url'],
  [{ target: {}, ...step({ url }), startWhen: {} }, '', 'set startWhen.url'],
  [step({ path: 'cart' }), 'scenarios[0].steps[0].path', 'begin the path with "/"'],
  [step({ path: '/', url }), 'scenarios[0].steps[0]', 'exactly one of path or url'],
  [step({ path: '/', body: 'a', form: {} }), 'scenarios[0].steps[0]', 'set only one of'],
  [step({ path: '/', method: 'GET /' }), 'scenarios[0].steps[0].method', 'like POST'],
  [step({ path: '/', flow: 'a' }), 'scenarios[0].steps[0]', 'or else one of grpc, websocket, flow or oneOf'],
  [step({ path: '/', forEach: '[1]' }), 'scenarios[0].steps[0]', 'set as too'],
  [
    step({ path: '/', forEach: '[1]', as: 'i', repeat: 2 }),
    'scenarios[0].steps[0]',
    'only one of repeat or forEach',
  ],
  [
    step({ path: '/', poll: { until: 'true', every: '0s' } }),
    'scenarios[0].steps[0].poll.every',
    'longer than zero',
  ],
  [{ flows: [{ name: 'a', steps: [{}] }] }, 'flows[0].steps[0]', 'exactly one of path or url'],
  [{ flows: [1, 2].map(() => ({ name: 'a', steps: [{ url }] })) }, 'flows', 'rename one'],
  [
    { scenarios: [{ name: 'a', script: { inline: '' }, setup: [{ url }] }] },
    'scenarios[0]',
    'export setupUser',
  ],
  [{ scenarios: [{ name: 'a' }] }, 'scenarios[0]', 'exactly one of steps or script'],
  [
    {
      env: [
        { name: 'A', value: '' },
        { name: 'A', value: '' },
      ],
    },
    'env',
    'rename one',
  ],
  [{ data: [{ name: 'a' }] }, 'data[0]', 'exactly one of inline'],
  [{ data: [{ name: 'a.b', inline: 'x' }] }, 'data[0].name', 'use letters'],
  [{ thresholds: ['p95 < 250'] }, 'thresholds[0]', '250ms'],
  [{ exitConditions: ['failed if Mean > 1'] }, 'exitConditions[0]', 'for 10 periods'],
  [{ period: '1500ms' }, 'period', 'whole seconds'],
  [{ workers: { batchSize: 100, batchCount: 100 } }, 'workers', 'lower batchSize'],
  [{ workers: { maxBatches: 2 } }, '', 'needs an open load'],
  [{ load: { rate }, workers: { batchCount: 3, maxBatches: 2 } }, 'workers', 'raise it'],
].map(([fields, field, cure, serverSays = cure]) => ({
  spec: { target: { url }, load: { users }, ...fields },
  field: field ? `spec.${field}` : 'spec',
  cure,
  serverSays,
}));
