apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: {{ .Release.Name }}
spec:
  # A new key is a new run, also when an upgrade to the same tag is tried again.
  runKey: {{ printf "%v, revision %d" .Values.tag .Release.Revision | quote }}
  target:
    url: {{ .Values.loadTest.url | quote }}
  # Helm applies everything at once, so at first the old version still answers.
  startWhen:
    path: /version
    expect:
      json: [{ jsonPath: $.tag, equals: {{ .Values.tag | quote }} }]
  load:
    rate: { perSecond: 50, holdFor: {{ .Values.loadTest.holdFor }} }
  thresholds:
    - p95 < 250ms
