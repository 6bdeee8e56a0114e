apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: shop-canary
  annotations:
    # printf %s "$TOKEN" | sha256sum. This is of "change-me".
    onrush.dev/webhook-token-sha256: e2186dbdb1bb4193608605e84f33208765b5693b55edd4f730a719a100eeea6f
spec:
  # A schedule keeps it from running when it is applied. Flagger starts it, by setting runKey.
  schedule: { cron: 0 0 29 2 * }
  target:
    url: http://shop-canary:8080/
  load:
    rate: { perSecond: 50, holdFor: 1m }
  thresholds:
    - p95 < 250ms
