{{/* A NATS: a list of the root, and nats for the single server or nats-ha for three. */}}
{{- define "onrush.nats" }}
{{- $root := first . }}
{{- $values := $root.Values.nats }}
{{- $name := include "onrush.name" $root }}
{{- $clustered := eq (last .) "nats-ha" }}
{{- $metadata := include "onrush.metadata" . | fromYaml }}
{{- if $clustered }}{{ $_ := set $metadata "name" (include "onrush.natsClusterName" $root) }}{{ end }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- toYaml $metadata | nindent 2 }}
data:
  nats.conf: |
    {{- include "onrush.natsConfig" . | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  {{- if $clustered }}
  # No server is ready until it has found another.
  clusterIP: None
  publishNotReadyAddresses: true
  {{- end }}
  selector:
    {{- include "onrush.selector" . | nindent 4 }}
  ports:
    # The server speaks first, which a mesh must be told.
    - {name: tcp-nats, port: 4222, targetPort: nats, appProtocol: tcp}
    {{- if $clustered }}
    - {name: tcp-routes, port: 6222, targetPort: routes, appProtocol: tcp}
    {{- end }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  serviceName: {{ $metadata.name }}
  {{- if $clustered }}
  replicas: 3
  podManagementPolicy: Parallel
  {{- else }}
  # One replica, by default. With highAvailability the controller copies its archive, and then sets none.
  {{- end }}
  selector:
    matchLabels:
      {{- include "onrush.selector" . | nindent 6 }}
  template:
    {{- include "onrush.pod" . | nindent 4 }}
      automountServiceAccountToken: false
      {{- if $clustered }}
      {{- include "onrush.spread" . | nindent 6 }}
      {{- end }}
      containers:
        - name: nats
          image: {{ $values.image | quote }}
          args: [--config, /etc/onrush/nats.conf]
          ports:
            - {name: nats, containerPort: 4222}
            - {name: monitor, containerPort: 8222}
          {{- if $clustered }}
            - {name: routes, containerPort: 6222}
          # NATS parses a variable's value as it does its file, hence the inner quotes.
          env:
            - {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: PASSWORD, valueFrom: {secretKeyRef: {name: {{ $name }}-routes, key: password}}}
            - {name: SERVER_NAME, value: '"$(POD)"'}
            - {name: ROUTE_PASSWORD, value: '"$(PASSWORD)"'}
            {{- range $i, $host := include "onrush.natsClusterHosts" $root | splitList "," }}
            - {name: ROUTE_{{ $i }}, value: '"nats://route:$(PASSWORD)@{{ $host }}:6222"'}
            {{- end }}
          # The full check holds a drain or an upgrade until this server's copies are current.
          readinessProbe:
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 5
          {{- end }}
          {{- /* A restart cannot bring a quorum back. */}}
          {{- $health := $clustered | ternary "/healthz?js-enabled-only=true" "/healthz" }}
          startupProbe:
            httpGet: {path: {{ $health | quote }}, port: monitor}
            periodSeconds: 1
            failureThreshold: 300
          # After a failed write, as on a full disk, a stream takes no more until a restart.
          livenessProbe:
            httpGet: {path: {{ $health | quote }}, port: monitor}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 4
          resources:
            {{- toYaml $values.resources | nindent 12 }}
          {{- include "onrush.containerSecurity" . | nindent 10 }}
          volumeMounts:
            - {name: config, mountPath: /etc/onrush, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        # The pod waits for this Secret, which the controller makes once.
        - name: config
          projected:
            sources:
              - configMap: {name: {{ $metadata.name }}}
              - secret:
                  name: {{ $name }}-keys
                  items: [{key: auth.conf, path: auth.conf}, {key: store.conf, path: store.conf}]
  {{- if not $values.persistence.enabled }}
        - name: data
          emptyDir: {}
  {{- else }}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $values.persistence.storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests: {storage: {{ $values.persistence.size | quote }}}
  {{- end }}
{{- if $clustered }}
---
{{ include "onrush.disruptionBudget" . }}
{{- end }}
{{- end }}

{{- if include "onrush.natsIsClustered" . }}
{{- include "onrush.nats" (list . "nats-ha") }}
{{- /*
A server that joins a cluster deletes the streams that it had, so the three have volumes of their own, and
the single one stays until its archive has been copied. It is left out only when Helm can see the cluster,
which it cannot under Argo CD, and finds that there never was one.
*/}}
{{- $single := printf "%s-nats" (include "onrush.name" .) }}
{{- $seesCluster := lookup "v1" "ConfigMap" .Release.Namespace "kube-root-ca.crt" }}
{{- if not (or $seesCluster .Values.watchNamespaces) }}{{ $seesCluster = lookup "v1" "Namespace" "" "kube-system" }}{{ end }}
{{- if or (not $seesCluster) (lookup "apps/v1" "StatefulSet" .Release.Namespace $single) (lookup "v1" "PersistentVolumeClaim" .Release.Namespace (printf "data-%s-0" $single)) }}
{{- include "onrush.nats" (list . "nats") }}
{{- end }}
{{- else if not .Values.nats.external.url }}
{{- include "onrush.nats" (list . "nats") }}
{{- end }}
