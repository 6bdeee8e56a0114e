apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: create-read-delete
spec:
  target:
    url: http://127.0.0.1:8080
  load:
    rate: { perSecond: 20, holdFor: 30s }
  scenarios:
    - name: order
      steps:
        - set: { reference: uuid() }
        - name: create
          path: /orders
          headers: { idempotency-key: $(vars.reference) }
          json: { reference: $(vars.reference), quantity: '$(= randomInt(1, 5))' }
          expect: { status: [201] }
          capture: { order: { jsonPath: $.id } }
        - name: read
          path: /orders/$(vars.order)
          expect: { that: response.json.id == vars.order }
        - name: delete
          method: DELETE
          path: /orders/$(vars.order)
          always: true
  thresholds:
    - 'create: p95 < 500ms'
    - 'delete: errors = 0'
