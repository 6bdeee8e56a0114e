# Runs two scenarios at a fixed rate, with a data file, a Secret, captures and thresholds.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: shop
spec:
  target:
    url: http://shop.default.svc:8080
    timeout: 10s
    headers: { x-api-key: $(env.API_KEY) }
  env:
    - { name: API_KEY, valueFrom: { secretKeyRef: { name: shop, key: api-key } } }
  data:
    - { name: accounts, path: accounts.csv }
  startWhen: { path: /healthz }
  load:
    rate: { perSecond: 200, rampUp: 30s, holdFor: 5m }
  warmUp: 30s
  scenarios:
    - name: browse
      weight: 3
      steps:
        - { name: product, path: '/products/$(randomInt 1 500)' }
    - name: buy
      steps:
        - name: login
          path: /login
          json: { email: $(data.accounts.email), password: $(data.accounts.password) }
          expect: { status: [200] }
          capture: { token: { jsonPath: $.token } }
          thinkTime: 500ms..2s
        - { name: checkout, method: POST, path: '/cart/$(vars.token)' }
  # The first local run has no baseline. Remove the next line once you have a baseline.
  baseline: { required: false }
  thresholds:
    - p95 < 250ms
    - p95 < baseline + 10%
    - 'checkout: errorRate < 0.5%'
  exitConditions:
    - failed if errorRate > 20% for 10 seconds
