{{- if .Values.crd.install }}
{{- /* A template rather than a file in crds/, which `helm upgrade` never touches. */}}
{{- $crd := .Files.Get "files/crd.json" | fromJson }}
{{- $keep := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Delete=false,Prune=false" }}
{{- $_ := set $crd.metadata "annotations" $keep }}
{{- toYaml $crd }}
{{- end }}
