apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: rate-phases }
spec:
  target: { url: https://shop.example }
  load:
    rate: { phases: [{ duration: 10s, from: 0, to: 10 }, { duration: 1m, perSecond: 10 }], arrivals: even }
    users: { count: 20 }
