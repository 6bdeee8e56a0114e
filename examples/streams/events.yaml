# Each user reads an endless stream of server-sent events, for one minute per iteration.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: price-feed
spec:
  target:
    url: http://prices.default.svc:8080
  load:
    users: { count: 1000, rampUp: 1m, holdFor: 5m }
    gracefulStop: 1m
  scenarios:
    - name: watch
      steps:
        - name: prices
          path: /prices
          headers: { accept: text/event-stream }
          receive: { only: "message.event == 'price'", for: 1m }
          expect: { that: response.messageCount > 0 }
          checks:
            - { name: last price is positive, that: response.json.price > 0 }
  thresholds:
    - firstMessage.p95 < 1s
    - messageGap.p99 < 2s
