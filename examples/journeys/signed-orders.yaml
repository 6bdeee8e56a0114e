# Creates an order with a generated ID, and reads it back. Every request is signed.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: signed-orders
spec:
  target:
    url: http://orders.default.svc:8080
    sign:
      x-timestamp: int(now())
      x-signature: hex(hmacSha256(env.SIGNING_KEY, request.headers['x-timestamp'] + request.path + request.body))
  env:
    - { name: SIGNING_KEY, valueFrom: { secretKeyRef: { name: orders, key: signing-key } } }
  load:
    users: { count: 20, holdFor: 1m }
  scenarios:
    - name: order
      steps:
        - set: { id: uuid(), count: 'randomInt(1, 5)' }
        - method: PUT
          path: /orders/$(vars.id)
          json: { count: $(= vars.count), cents: $(= vars.count * 250), run: $(runId) }
        - path: /orders/$(vars.id)
          expect: { that: response.json.count == vars.count }
