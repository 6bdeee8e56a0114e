{{- if .Values.crd.install }}
{{- /* The CRD is a template, because `helm upgrade` never updates the files in crds/. */}}
{{- $crd := .Files.Get "files/crd.json" | fromJson }}
{{- $keep := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Delete=false,Prune=false" }}
{{- $_ := set $crd.metadata "annotations" $keep }}
{{- toYaml $crd }}
{{- end }}
