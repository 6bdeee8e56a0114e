{{- define "onrush.monitoringMetadata" }}
metadata:
  name: {{ include "onrush.name" (first .) }}
  namespace: {{ (first .).Release.Namespace }}
  labels: {{ merge (dict "app.kubernetes.io/name" "onrush") (last .) | toJson }}
{{- end }}

{{- with .Values.monitoring }}
{{- if .serviceMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{- include "onrush.monitoringMetadata" (list $ .labels) }}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: onrush, app.kubernetes.io/instance: {{ $.Release.Name }}}
  endpoints:
    # Without honorLabels, Prometheus would replace the namespace of the test with the namespace of Onrush.
    - {port: http, interval: {{ .interval }}, honorLabels: true}
{{- end }}
{{- if .alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{- include "onrush.monitoringMetadata" (list $ .labels) }}
spec:
  {{- $.Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .dashboard }}
---
apiVersion: v1
kind: ConfigMap
{{- include "onrush.monitoringMetadata" (list $ .dashboardLabels) }}
data:
  onrush.json: {{ $.Files.Get "files/dashboard.json" | fromJson | toJson | quote }}
{{- end }}
{{- end }}
