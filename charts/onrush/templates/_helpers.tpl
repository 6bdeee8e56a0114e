{{- define "onrush.name" -}}
{{- (contains "onrush" .Release.Name | ternary .Release.Name (printf "%s-onrush" .Release.Name)) | trunc 45 | trimSuffix "-" -}}
{{- end -}}

{{/* Objects outside our namespace have it in their names, so that two installations can stand side by side. */}}
{{- define "onrush.globalName" -}}
{{- include "onrush.name" . }}:{{ .Release.Namespace -}}
{{- end -}}

{{- define "onrush.image" -}}
{{- .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion -}}
{{- end -}}

{{/* These take a list: the root, and a component. */}}
{{- define "onrush.selector" -}}
app.kubernetes.io/name: onrush
app.kubernetes.io/instance: {{ (first .).Release.Name }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{- define "onrush.metadata" -}}
name: {{ include "onrush.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace }}
labels:
  {{- include "onrush.selector" . | nindent 2 }}
{{- end -}}

{{/* The top of a pod template: what the three components share. */}}
{{- define "onrush.pod" -}}
{{- $root := first . }}
{{- $values := index $root.Values (last .) -}}
metadata:
  labels:
    {{- include "onrush.selector" . | nindent 4 }}
    {{- with $values.podLabels }}{{ toYaml . | nindent 4 }}{{ end }}
  annotations:
    kubectl.kubernetes.io/default-container: {{ last . }}
    {{- if eq (last .) "nats" }}
    onrush.dev/config-checksum: {{ include "onrush.natsConfig" $root | sha256sum | quote }}
    {{- end }}
    {{- with $values.podAnnotations }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    runAsUser: 1000
    runAsGroup: 1000
    fsGroup: 1000
    seccompProfile: {type: RuntimeDefault}
  {{- with $root.Values.image.pullSecrets }}
  imagePullSecrets:
    {{- range . }}
    - name: {{ . | quote }}
    {{- end }}
  {{- end }}
  {{- range $field := list "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
  {{- with index $values $field }}
  {{- dict $field . | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
{{- end -}}

{{- define "onrush.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end -}}

{{- define "onrush.config" -}}
{{- $external := .Values.nats.external }}
{{- $url := $external.url | default (printf "nats://%s-nats.%s.svc:4222" (include "onrush.name" .) .Release.Namespace) }}
{{- $nats := dict "url" $url "external" (ne $external.url "") "secret" $external.secret "replicas" $external.replicas }}
{{- $image := dict "name" (include "onrush.image" .) "pullPolicy" .Values.image.pullPolicy "pullSecrets" .Values.image.pullSecrets }}
{{- $own := dict "namespace" .Release.Namespace "name" (include "onrush.name" .) "image" $image "nats" $nats }}
{{- /* The kubelet would expand $(NAME) in a variable's value. */}}
{{- merge $own (pick .Values "watchNamespaces" "guardRails" "workers" "results" "flagger") | toJson | replace "$" "$$" -}}
{{- end -}}

{{- define "onrush.natsConfig" -}}
port: 4222
http_port: 8222
jetstream {
  include ./store.conf
  sync_interval: {{ .Values.nats.syncInterval | quote }}
  {{- with .Values.nats.maxStorage }}
  max_file_store: {{ . }}
  {{- end }}
}
include ./auth.conf
{{- end -}}
