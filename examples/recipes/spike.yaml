apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: spike
spec:
  target:
    url: http://127.0.0.1:8080
  scenarios:
    - name: spike
      load:
        rate:
          phases:
            - { duration: 30s, perSecond: 20 }
            - { duration: 10s, from: 20, to: 200 }
            - { duration: 1m, perSecond: 200 }
            - { duration: 20s, from: 200, to: 20 }
      steps: [{ name: sale, path: /products/1 }]
    - name: recovery
      load: { startAfter: 2m, rate: { perSecond: 20, holdFor: 1m } }
      steps: [{ name: product, path: /products/2 }]
  thresholds:
    - 'spike: p95 < 2s'
    - 'spike: errorRate < 5%'
    - 'recovery: p95 < 500ms'
    - 'recovery: errors = 0'
