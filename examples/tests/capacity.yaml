# Finds the highest rate at which p95 stays under 250 ms, adding workers if it needs them.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: capacity
spec:
  target:
    url: http://shop.default.svc:8080/
  workers: { batchSize: 2, maxBatches: 5 }
  load:
    search: { from: 100, to: 20000, holdFor: 30s, precision: 5% }
  baseline: { required: false } # the first local run has none; remove this once there is a baseline
  thresholds:
    - p95 < 250ms
    - capacity >= 500
    - capacity > baseline - 10%
