apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: shop-canary
  annotations:
    # This is the SHA-256 of the token "change-me". Compute yours with: printf %s "$TOKEN" | sha256sum
    onrush.dev/webhook-token-sha256: e2186dbdb1bb4193608605e84f33208765b5693b55edd4f730a719a100eeea6f
spec:
  # This schedule (February 29) prevents a run when the LoadTest is applied. Flagger's hooks start runs by setting runKey.
  schedule: { cron: 0 0 29 2 * }
  target:
    url: http://shop-canary:8080/
  load:
    rate: { perSecond: 50, holdFor: 1m }
  thresholds:
    - p95 < 250ms
