apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: {{ .Release.Name }}
spec:
  # A new runKey starts a new run. The revision changes the key even when an upgrade to the same tag is retried.
  runKey: {{ printf "%v, revision %d" .Values.tag .Release.Revision | quote }}
  target:
    url: {{ .Values.loadTest.url | quote }}
  # Helm applies all resources at once, so the load must wait until the new version responds.
  startWhen:
    path: /version
    expect:
      json: [{ jsonPath: $.tag, equals: {{ .Values.tag | quote }} }]
  load:
    rate: { perSecond: 50, holdFor: {{ .Values.loadTest.holdFor }} }
  thresholds:
    - p95 < 250ms
