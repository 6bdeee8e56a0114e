apiVersion: v1
kind: ServiceAccount
metadata:
  name: load-test
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: load-test
rules:
  - { apiGroups: [onrush.dev], resources: [loadtests], verbs: [get, list, watch, create, patch] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: load-test
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: load-test }
subjects: [{ kind: ServiceAccount, name: load-test }]
