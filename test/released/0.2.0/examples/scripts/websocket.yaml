apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: websocket
spec:
  env:
    - { name: CHAT_URL, value: 'ws://chat.default.svc:8080' }
  load:
    users: { count: 20, holdFor: 1m }
  scenarios:
    - { name: websocket, script: { path: websocket.ts } }
  thresholds:
    - 'say: p95 < 1s'
