apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: user-phases }
spec:
  target: { url: https://shop.example }
  load: { users: { phases: [{ duration: 10s, from: 0, to: 10 }, { duration: 1m, count: 10 }] } }
