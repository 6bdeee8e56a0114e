apiVersion: v1
kind: Namespace
metadata:
  name: onrush
  labels:
    pod-security.kubernetes.io/enforce: restricted
