{{- range $role := list "controller" "aggregator" }}
{{- $self := list $ $role }}
{{- $values := index $.Values $role }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "onrush.metadata" $self | nindent 2 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "onrush.metadata" $self | nindent 2 }}
spec:
  selector:
    {{- include "onrush.selector" $self | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "onrush.metadata" $self | nindent 2 }}
spec:
  {{- if eq $role "controller" }}
  replicas: {{ and $.Values.highAvailability (eq (int $values.replicas) 1) | ternary 2 $values.replicas }}
  {{- else if $.Values.highAvailability }}
  # The aggregator that holds the Lease writes results. The standby reads the reports, and also serves pages and webhooks.
  replicas: 2
  strategy: {type: RollingUpdate, rollingUpdate: {maxSurge: 1, maxUnavailable: 0}}
  {{- else }}
  # There is no Lease in this mode, so two aggregators would keep taking runs from each other.
  replicas: 1
  strategy: {type: Recreate}
  {{- end }}
  selector:
    matchLabels:
      {{- include "onrush.selector" $self | nindent 6 }}
  template:
    {{- include "onrush.pod" $self | nindent 4 }}
      serviceAccountName: {{ include "onrush.name" $ }}-{{ $role }}
      {{- if $.Values.highAvailability }}
      {{- include "onrush.spread" $self | nindent 6 }}
      {{- else }}
      # If the controller and the aggregator are on different nodes, each can report the loss of the other.
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: onrush, app.kubernetes.io/instance: {{ $.Release.Name }}}
            matchExpressions: [{key: app.kubernetes.io/component, operator: In, values: [controller, aggregator]}]
      {{- end }}
      containers:
        - name: {{ $role }}
          image: {{ include "onrush.image" $ | quote }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          args: [{{ $role }}]
          env:
            - name: ONRUSH_CONFIG
              value: {{ include "onrush.config" $ | quote }}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 1
            failureThreshold: 600
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            {{- toYaml $values.resources | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          {{- include "onrush.containerSecurity" $ | nindent 10 }}
{{- if $.Values.highAvailability }}
---
{{ include "onrush.disruptionBudget" $self }}
{{- end }}
{{- end }}
