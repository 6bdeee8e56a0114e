apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: smoke
spec:
  target:
    url: http://127.0.0.1:8080
  load: { iterations: 10, users: { count: 1 } }
  scenarios:
    - name: browse
      steps:
        - name: login
          path: /login
          json: { email: smoke@shop.example }
          capture: { token: { jsonPath: $.token } }
        - name: product
          path: /products/1
          headers: { authorization: Bearer $(vars.token) }
          expect: { status: [200] }
  thresholds:
    - errors = 0
