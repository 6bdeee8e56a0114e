apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: undici }
spec:
  target: { url: 'http://127.0.0.1:8080', transport: undici, followRedirects: false }
  load: { iterations: 1, users: { count: 1 } }
  scenarios:
    - name: undici
      steps: [{ path: /login, json: [1] }, { path: /redirect }]
