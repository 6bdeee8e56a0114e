apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: soak
spec:
  target:
    url: http://127.0.0.1:8080/products/1
  load:
    rate: { perSecond: 50, rampUp: 5m, holdFor: 4h }
  warmUp: 5m
  thresholds:
    - p99 < 1s
    - errorRate < 0.1%
  exitConditions:
    - failed if errorRate > 5% for 1m
    - failed if p95 > 1s for 5m
