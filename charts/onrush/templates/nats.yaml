{{- if not .Values.nats.external.url }}
{{- $self := list . "nats" }}
{{- $name := include "onrush.name" . }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "onrush.metadata" $self | nindent 2 }}
data:
  nats.conf: |
    {{- include "onrush.natsConfig" . | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "onrush.metadata" $self | nindent 2 }}
spec:
  selector:
    {{- include "onrush.selector" $self | nindent 4 }}
  ports:
    # The server speaks first, which a mesh must be told.
    - {name: tcp-nats, port: 4222, targetPort: nats, appProtocol: tcp}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "onrush.metadata" $self | nindent 2 }}
spec:
  serviceName: {{ $name }}-nats
  replicas: 1
  selector:
    matchLabels:
      {{- include "onrush.selector" $self | nindent 6 }}
  template:
    {{- include "onrush.pod" $self | nindent 4 }}
      automountServiceAccountToken: false
      containers:
        - name: nats
          image: {{ .Values.nats.image | quote }}
          args: [--config, /etc/onrush/nats.conf]
          ports:
            - {name: nats, containerPort: 4222}
            - {name: monitor, containerPort: 8222}
          startupProbe:
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 1
            failureThreshold: 300
          # The full check: after a failed write, as on a full disk, a stream takes no more until a restart.
          livenessProbe:
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 4
          resources:
            {{- toYaml .Values.nats.resources | nindent 12 }}
          {{- include "onrush.containerSecurity" . | nindent 10 }}
          volumeMounts:
            - {name: config, mountPath: /etc/onrush, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        # The pod waits for this Secret, which the controller makes once.
        - name: config
          projected:
            sources:
              - configMap: {name: {{ $name }}-nats}
              - secret:
                  name: {{ $name }}-keys
                  items: [{key: auth.conf, path: auth.conf}, {key: store.conf, path: store.conf}]
  {{- if not .Values.nats.persistence.enabled }}
        - name: data
          emptyDir: {}
  {{- else }}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.nats.persistence.storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests: {storage: {{ .Values.nats.persistence.size | quote }}}
  {{- end }}
{{- end }}
