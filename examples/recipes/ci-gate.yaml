apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: ci-gate
spec:
  target:
    url: http://127.0.0.1:8080
  startWhen: { path: /healthz, timeout: 1m }
  load:
    rate: { perSecond: 50, holdFor: 1m }
  scenarios:
    - name: browse
      steps: [{ name: product, path: /products/1 }]
  thresholds:
    - p95 < 500ms
