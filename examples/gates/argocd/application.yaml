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
    # An automated sync is otherwise retried five times, and one lucky run would pass it.
    retry: { limit: 0 }
