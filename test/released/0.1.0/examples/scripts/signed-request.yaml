apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: signed-request
spec:
  target:
    url: http://orders.default.svc:8080
  env:
    - { name: SIGNING_KEY, valueFrom: { secretKeyRef: { name: orders, key: signing-key } } }
  load:
    users: { count: 20, holdFor: 1m }
  scenarios:
    - { name: signed-request, script: { path: signed-request.ts } }
  thresholds:
    - 'order: p95 < 1s'
