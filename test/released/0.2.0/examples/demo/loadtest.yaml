apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: demo
spec:
  target:
    url: http://localhost:8080
  workers:
    batchSize: 2
    batchCount: 3
    stepDelay: 3s
  load:
    usersPerWorker: 25
    runTime: 8s
    thinkTime: 200ms..600ms
  scenarios:
    - name: browse
      weight: 3
      steps:
        - { name: home, path: / }
        - { name: product, path: '/products/$(randomInt 1 500)' }
    - name: buy
      steps:
        - name: login
          path: /login
          json: { email: 'user-$(user)@shop.example' }
          capture: { token: { jsonPath: $.token } }
        - { name: checkout, method: POST, path: '/cart/$(vars.token)' }
  thresholds:
    - p95 < 250ms
    - errorRate < 1%
    - 'checkout: p99 < 1s'
