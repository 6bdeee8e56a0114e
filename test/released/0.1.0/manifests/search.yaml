apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: search }
spec:
  target: { url: https://shop.example }
  load:
    search:
      {
        from: 10,
        to: 100,
        holdFor: 10s,
        precision: 2.5%,
        settleFor: 1s,
        recoverFor: 2s,
        minUsers: 1,
        maxUsers: 100,
        idleTimeout: 10s,
        arrivals: poisson,
      }
  thresholds: [p95 < 1s, capacity >= 20]
