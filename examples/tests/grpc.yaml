# Makes a streaming call, in which each message is timed, and a unary call. The schema comes from server reflection.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: users
spec:
  target:
    url: http://users.shop.svc:50051
    # With a headless Service, these connections are distributed over its pods.
    connections: { shared: 4, maxAge: 1m }
  load:
    rate: { perSecond: 200, holdFor: 5m }
  scenarios:
    - name: browse
      steps:
        - name: list
          grpc: { method: shop.v1.Users/List, message: { count: 20 } }
          receive: { until: message.json.id == '10' }
          capture: { id: { jsonPath: $.id } }
        - name: get
          grpc:
            method: shop.v1.Users/Get
            message: { id: $(vars.id) }
          timeout: 2s
          expect:
            that: response.json.id == vars.id
  thresholds:
    - 'get: p95 < 500ms'
    - 'list: firstMessage.p95 < 1s'
