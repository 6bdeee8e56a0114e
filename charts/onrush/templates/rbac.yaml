{{/* These rules apply in the watched namespaces. Neither component can read Secrets there. */}}
{{- define "onrush.rules.controller" }}
- {apiGroups: [onrush.dev], resources: [loadtests], verbs: [get, list, watch]}
- {apiGroups: [onrush.dev], resources: [loadtests/status], verbs: [update]}
- {apiGroups: [""], resources: [pods], verbs: [list, watch, create, delete]}
- {apiGroups: [""], resources: [secrets], verbs: [create, delete]}
- {apiGroups: [""], resources: [events], verbs: [list, create]}
{{- end }}
{{- define "onrush.rules.aggregator" }}
- {apiGroups: [onrush.dev], resources: [loadtests], verbs: [get, list, watch{{ if .Values.flagger.enabled }}, patch{{ end }}]}
{{- if .Values.flagger.enabled }}
- {apiGroups: [flagger.app], resources: [canaries], verbs: [get]}
- {apiGroups: [apps], resources: [deployments, daemonsets], verbs: [get]}
{{- end }}
- {apiGroups: [onrush.dev], resources: [loadtests/status], verbs: [update]}
{{- end }}

{{/* Renders a role and its binding. If the namespace is empty, both are cluster-wide. */}}
{{- define "onrush.grant" }}
{{- $kind := empty .namespace | ternary "ClusterRole" "Role" }}
{{- $metadata := dict "name" .name }}
{{- with .namespace }}{{ $_ := set $metadata "namespace" . }}{{ end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata: {{ toJson $metadata }}
rules:
{{- .rules }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata: {{ toJson $metadata }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ .name | quote }}}
subjects: {{ toJson .subjects }}
{{- end }}

{{- $name := include "onrush.name" . }}
{{- $secrets := list (printf "%s-keys" $name) .Values.nats.external.secret | compact }}
{{- range $role := list "controller" "aggregator" }}
{{- $subjects := list (dict "kind" "ServiceAccount" "name" (printf "%s-%s" $name $role) "namespace" $.Release.Namespace) }}
{{- $rules := include (printf "onrush.rules.%s" $role) $ }}
{{- range $namespace := $.Values.watchNamespaces | default (list "") }}
{{- include "onrush.grant" (dict "name" (printf "%s:%s" (include "onrush.globalName" $) $role) "namespace" $namespace "rules" $rules "subjects" $subjects) }}
{{- end }}
{{- $own := printf "\n- {apiGroups: [\"\"], resources: [secrets], resourceNames: %s, verbs: [get]}" (toJson $secrets) }}
{{- if eq $role "controller" }}
{{- $own = print $own "\n- {apiGroups: [\"\"], resources: [secrets], verbs: [create]}" }}
{{- $own = print $own "\n- {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [get, create, update]}" }}
{{- if not $.Values.nats.external.url }}
{{- /* The controller uses these rules to report which NATS node was lost, and to stop or start the single server
when highAvailability changes. */}}
{{- $own = printf "%s\n- {apiGroups: [\"\"], resources: [pods], resourceNames: %s, verbs: [get]}" $own (include "onrush.natsPods" $) }}
{{- $own = printf "%s\n- {apiGroups: [\"\"], resources: [secrets], resourceNames: [%s-routes], verbs: [get]}" $own $name }}
{{- $own = printf "%s\n- {apiGroups: [apps], resources: [statefulsets/scale], resourceNames: [%s-nats], verbs: [get, patch]}" $own $name }}
{{- end }}
{{- else }}
{{- $leases := "\n- {apiGroups: [coordination.k8s.io], resources: [leases]" }}
{{- $own = printf "%s%s, resourceNames: [%s-controller], verbs: [get]}" $own $leases $name }}
{{- if $.Values.highAvailability }}
{{- $own = printf "%s%s, resourceNames: [%s-aggregator], verbs: [get, update]}%s, verbs: [create]}" $own $leases $name $leases }}
{{- end }}
{{- end }}
{{- include "onrush.grant" (dict "name" (printf "%s-%s" $name $role) "namespace" $.Release.Namespace "rules" $own "subjects" $subjects) }}
{{- end }}

{{- with .Values.rbac.reportReaders }}
{{- $rules := printf "\n- {apiGroups: [\"\"], resources: [services/proxy], resourceNames: [\"%s-aggregator:http\"], verbs: [get]}" $name }}
{{- include "onrush.grant" (dict "name" (printf "%s-reports" $name) "namespace" $.Release.Namespace "rules" $rules "subjects" .) }}
{{- end }}

{{- if and .Values.rbac.aggregateRoles (not .Values.watchNamespaces) }}
{{- range $access, $verbs := dict "view" "get, list, watch" "edit" "get, list, watch, create, update, patch, delete, deletecollection" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ printf "%s:%s" (include "onrush.globalName" $) $access | quote }}
  labels:
    rbac.authorization.k8s.io/aggregate-to-{{ $access }}: "true"
    rbac.authorization.k8s.io/aggregate-to-admin: "true"
rules:
  # Only the operator can write the status, so users cannot forge a verdict.
  - {apiGroups: [onrush.dev], resources: [loadtests], verbs: [{{ $verbs }}]}
{{- end }}
{{- end }}
