apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: new-fields }
spec:
  target:
    url: http://shop.example
    auth:
      oauth2:
        tokenUrl: http://login.example/token
        clientId: load
        clientSecret: $(env.SECRET)
        scope: orders
        audience: shop
        parameters: { resource: shop }
        username: $(data.accounts.name)
        password: $(env.SECRET)
    connections: { shared: 2 }
    http2: true
    grpc: { maxMessageBytes: 1000000, emitDefaults: true }
    tracing: { sample: 1% }
  env: [{ name: SECRET, value: example }]
  data: [{ name: accounts, per: user, inline: "name,age\nann,30" }]
  load: { users: { count: 2, holdFor: 1m } }
  startWhen: { path: /ready, expect: { that: response.status == 200 } }
  observe:
    prometheus:
      url: https://prometheus.example
      headers: { x-scope-orgid: shop }
      tls: { serverName: prometheus, insecureSkipVerify: true }
    queries: [{ name: cpu, query: 'sum(rate(cpu_seconds_total{job="shop"}[1m]))' }]
    staleAfter: 1m
  flows:
    - { name: page, parallel: true, steps: [{ path: /a.css }, { path: /a.js }] }
    - name: job
      steps:
        - path: /jobs/1
          poll: { until: response.json.done, every: 1s, within: 10s }
          checks: [{ name: quick, that: response.latencyMs < 500 }]
          record: { queuedMs: response.json.queuedMs }
  scenarios:
    - name: browse
      session: fresh
      setup: [{ path: /login, capture: { session: { cookie: sid } } }]
      steps:
        - path: /
          expect: { that: size(response.text) > 0 }
          capture:
            links: { css: a, attribute: href, pick: all }
            title: { xpath: //title }
            size: { expression: size(response.text) }
        - { url: $(vars.link), forEach: vars.links, as: link, when: int(data.accounts.age) >= 18 }
        - { oneOf: [{ flow: page, weight: 3 }, { flow: job }], repeat: 2 }
      teardown: [{ path: /logout }]
    - name: chat
      load:
        users: { phases: [{ duration: 10s, from: 0, to: 5 }, { duration: 1m, count: 5 }] }
        thinkTime: 2s
        startAfter: 10s
      steps:
        - websocket: { connect: /chat, protocols: [chat.v1], compress: true, send: hello }
          receive:
            {
              only: has(message.json.text),
              until: message.json.text == 'hi',
              failOn: has(message.json.error),
            }
        - { websocket: { sendJson: { text: bye }, close: 1000 }, receive: { for: 1s } }
    - name: calls
      load:
        rate:
          {
            perSecond: 5,
            rampUp: 5s,
            holdFor: 1m,
            rampDown: 5s,
            minUsers: 1,
            maxUsers: 9,
            idleTimeout: 5s,
            arrivals: poisson,
          }
      steps:
        - grpc: { url: 'http://users.example:50051', method: shop.v1.Users/Get, message: { id: '1' } }
          expect: { grpcStatus: [OK, NOT_FOUND] }
        - grpc: { method: shop.v1.Users/Chat, messages: [{ id: '1' }], keepOpen: true }
          receive: { for: 1s }
    - name: export
      load: { iterations: 3, users: { count: 1 } }
      steps: [{ flow: job }]
  thresholds:
    - 'job: duration.p95 < 5s'
    - 'quick: checkRate > 90%'
    - 'calls: dropped = 0'
    - queuedMs.p99 < 500ms
    - firstByte.p95 < 200ms
    - cpu.max < 0.8
