# Made afresh after each sync. Its baseline is kept by name, and so outlives it.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: shop
  annotations:
    argocd.argoproj.io/hook: PostSync
    argocd.argoproj.io/hook-delete-policy: BeforeHookCreation
spec:
  target:
    url: http://shop:8080/
  load:
    rate: { perSecond: 50, holdFor: 1m }
  thresholds:
    - p95 < 250ms
    - p95 < baseline + 10%
