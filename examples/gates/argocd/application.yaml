apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: shop
  namespace: argocd
spec:
  project: default
  source: { repoURL: https://git.example/shop, path: deploy }
  destination: { server: https://kubernetes.default.svc, namespace: shop }
  syncPolicy:
    automated: {}
    # By default, Argo CD retries an automated sync five times, so one lucky run would pass the gate.
    retry: { limit: 0 }
