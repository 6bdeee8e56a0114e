# Each user logs in and keeps one WebSocket open.
# An iteration sends a message, waits for the echo of that message, and then listens for five seconds.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: chat
spec:
  target:
    url: http://chat.default.svc:8080
  load:
    users: { count: 500, rampUp: 30s, holdFor: 5m }
  scenarios:
    - name: chat
      setup:
        - { name: login, path: /login, json: { name: user-$(user) } }
        - { name: join, websocket: { connect: /chat } }
      steps:
        - name: say
          websocket: { sendJson: { from: $(number user), seq: $(number iteration), text: hello } }
          # Messages from other users also arrive, so the step identifies the echo by its content.
          receive: { until: message.json.from == user && message.json.seq == iteration }
          expect: { json: [{ jsonPath: $.text, equals: hello }] }
        - name: listen
          websocket: {}
          receive: { for: 5s }
      teardown:
        - { name: leave, websocket: { close: 1000 } }
  thresholds:
    - 'say: p95 < 200ms'
