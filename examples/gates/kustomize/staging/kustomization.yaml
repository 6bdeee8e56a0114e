apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base]
patches:
  # A patch merges mappings, but replaces an entire list.
  - patch: |
      apiVersion: onrush.dev/v1
      kind: LoadTest
      metadata:
        name: shop
      spec:
        runKey: v1.4.2
        workers: { batchSize: 4 }
        load:
          rate: { perSecond: 2000 }
