apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: {{ .Release.Name }}
spec:
  # A new tag is a new spec, and so a new run.
  runKey: {{ .Values.tag | quote }}
  target:
    url: {{ .Values.loadTest.url | quote }}
  # Waits for the service of the same release.
  startWhen: { path: /healthz }
  load:
    rate: { perSecond: 50, holdFor: {{ .Values.loadTest.holdFor }} }
  thresholds:
    - p95 < 250ms
