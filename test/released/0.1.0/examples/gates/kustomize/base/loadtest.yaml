apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: shop
spec:
  target:
    url: http://shop:8080/
  load:
    rate: { perSecond: 50, holdFor: 1m }
  thresholds:
    - p95 < 250ms
