apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: capacity
spec:
  target:
    url: http://127.0.0.1:8080/products/1
  load:
    search: { from: 50, to: 5000, holdFor: 30s, precision: 5% }
  thresholds:
    - p95 < 500ms
    - capacity >= 50
