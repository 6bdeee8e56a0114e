# Applies the LoadTest in ./load-test after the shop is ready, and becomes ready only if the run passes.
# Add this Kustomization to the `dependsOn` list of anything that must wait for the verdict.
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
  # The timeout must be longer than the test.
  timeout: 15m
