{{- if .Values.networkPolicy.enabled }}
{{- range $role := list "controller" "aggregator" "nats" }}
{{- if or (ne $role "nats") (not $.Values.nats.external.url) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "onrush.metadata" (list $ $role) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "onrush.selector" (list $ $role) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    {{- if eq $role "nats" }}
    - ports: [{port: nats}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: onrush, app.kubernetes.io/instance: {{ $.Release.Name }}}
        - podSelector:
            matchLabels: {app.kubernetes.io/name: onrush, app.kubernetes.io/component: worker}
          {{- with $.Values.watchNamespaces }}
          namespaceSelector:
            matchExpressions: [{key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}]
          {{- else }}
          namespaceSelector: {}
          {{- end }}
    {{- else }}
    - ports: [{port: http}]
      {{- with $.Values.networkPolicy.httpFrom }}
      from: {{ toJson . }}
      {{- end }}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
