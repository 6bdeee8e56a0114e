apiVersion: argoproj.io/v1alpha1
kind: Rollout
metadata:
  name: shop
spec:
  replicas: 2
  selector: { matchLabels: { app: shop } }
  template:
    metadata: { labels: { app: shop } }
    spec:
      containers: [{ name: shop, image: registry.example/shop:v1 }]
  strategy:
    canary:
      # Argo Rollouts makes this Service select only the pods of the new revision.
      canaryService: shop-canary
      steps:
        - setWeight: 50
        - analysis:
            templates: [{ templateName: load-test }]
            args:
              - { name: url, value: 'http://shop-canary:8080/' }
              - { name: revision, valueFrom: { podTemplateHashValue: Latest } }
---
apiVersion: v1
kind: Service
metadata:
  name: shop-canary
spec:
  selector: { app: shop }
  ports: [{ port: 8080 }]
