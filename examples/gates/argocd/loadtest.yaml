# Argo CD deletes and recreates this LoadTest after each sync. The baseline is stored by name, so it is not lost.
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
