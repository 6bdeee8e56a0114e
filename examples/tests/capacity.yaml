# Finds the highest rate at which p95 stays under 250 ms, and adds workers as needed.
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
  # The first local run has no baseline. Remove the next line once you have a baseline.
  baseline: { required: false }
  thresholds:
    - p95 < 250ms
    - capacity >= 500
    - capacity > baseline - 10%
