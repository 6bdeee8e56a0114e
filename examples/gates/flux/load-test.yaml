# Applies the LoadTest in ./load-test once the shop is ready, and is ready itself only when that has passed.
# Name it in the `dependsOn` of whatever is to wait for the verdict.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: shop-load-test
spec:
  dependsOn:
    - name: shop
  sourceRef: { kind: GitRepository, name: shop }
  path: ./load-test
  interval: 10m
  prune: true
  wait: true
  # Longer than the test.
  timeout: 15m
