# Adds two workers of 100 users each every 30 s, holds the full load for five minutes, and then ramps down.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: homepage
spec:
  target:
    url: http://shop.default.svc:8080/
  workers:
    batchSize: 2
    batchCount: 5
    stepDelay: 30s
  load:
    usersPerWorker: 100
    runTime: 5m
  thresholds:
    - p95 < 250ms
