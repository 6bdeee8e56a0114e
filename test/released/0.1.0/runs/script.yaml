apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: script }
spec:
  target: { url: 'http://127.0.0.1:8080' }
  load: { iterations: 2, users: { count: 1 } }
  env: [{ name: KEY, value: key }]
  data: [{ name: rows, inline: '[{ "id": 1 }, { "id": 2 }]' }]
  scenarios: [{ name: script, script: { path: script.ts } }]
