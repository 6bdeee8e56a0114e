apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: plain }
spec:
  target: { url: 'http://127.0.0.1:8080/plain?a=1' }
  load: { iterations: 3, users: { count: 1 } }
