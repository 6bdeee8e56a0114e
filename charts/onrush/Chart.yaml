apiVersion: v2
name: onrush
description: Distributed load tests as Kubernetes resources, with one verdict for the whole fleet
type: application
version: 0.2.0
appVersion: 0.2.0
# Older API servers put the cost of the CRD's rules on durations over their limit.
kubeVersion: '>=1.34.0-0'
keywords: [load-testing, operator, gitops]
