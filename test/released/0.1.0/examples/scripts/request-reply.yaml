apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: request-reply
spec:
  env:
    - { name: BROKER_URL, value: 'nats://broker.default.svc:4222' }
  load:
    users: { count: 20, holdFor: 1m }
  scenarios:
    - { name: request-reply, script: { path: request-reply.ts } }
  thresholds:
    - 'price: p95 < 1s'
