# The chart with its default values, for `kubectl apply -k deploy`. To use an image from a registry of
# your own, replace localhost/onrush throughout onrush.yaml: the workers' image is in ONRUSH_CONFIG.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [namespace.yaml, ../crds, onrush.yaml]
