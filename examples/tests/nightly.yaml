# Runs 500 users for an hour every night.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: nightly
spec:
  schedule: { cron: 0 3 * * *, timeZone: Europe/Oslo }
  target:
    url: http://shop.default.svc:8080/
  workers: { batchSize: 2 }
  load:
    users: { count: 500, rampUp: 5m, holdFor: 1h }
  thresholds:
    - p99 < baseline + 20%
