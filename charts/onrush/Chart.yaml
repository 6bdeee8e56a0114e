apiVersion: v2
name: onrush
description: Distributed load tests as Kubernetes resources, with one verdict for all workers
type: application
version: 0.3.0
appVersion: 0.3.0
kubeVersion: '>=1.30.0-0'
keywords: [load-testing, operator, gitops]
