{{- if .Values.networkPolicy.enabled }}
{{- /* Linkerd delivers all traffic to port 4143. Istio's ambient mode uses port 15008. */}}
{{- $mesh := "{port: 4143}, {port: 15008}" }}
{{- $roles := list "controller" "aggregator" }}
{{- if not .Values.nats.external.url }}{{ $roles = append $roles "nats" }}{{ end }}
{{- if include "onrush.natsIsClustered" . }}{{ $roles = append $roles "nats-ha" }}{{ end }}
{{- range $role := $roles }}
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
    {{- if hasPrefix "nats" $role }}
    - ports: [{port: nats}, {{ $mesh }}]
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
        {{- range $.Values.networkPolicy.natsFrom }}
        - {{ toJson . }}
        {{- end }}
    {{- else }}
    - ports: [{port: http}, {{ $mesh }}]
      {{- with $.Values.networkPolicy.httpFrom }}
      from: {{ toJson . }}
      {{- end }}
    {{- end }}
    {{- if eq $role "nats-ha" }}
    - ports: [{port: routes}]
      from:
        - podSelector:
            matchLabels:
              {{- include "onrush.selector" (list $ $role) | nindent 14 }}
    {{- end }}
    # In Istio's ambient mode, the kubelet's probes come from these addresses.
    - ports: [{port: {{ hasPrefix "nats" $role | ternary "monitor" "http" }}}]
      from: [{ipBlock: {cidr: 169.254.7.127/32}}, {ipBlock: {cidr: "fd16:9254:7127:1337:ffff:ffff:ffff:ffff/128"}}]
{{- end }}
{{- end }}
