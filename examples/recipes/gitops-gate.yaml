apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: gitops-gate
spec:
  runKey: v1.4.2 # Change this with each release, to start a new run.
  target:
    url: http://shop:8080/
  startWhen:
    path: /version
    expect:
      json: [{ jsonPath: $.tag, equals: v1.4.2 }]
  load:
    rate: { perSecond: 50, holdFor: 1m }
  thresholds:
    - p95 < 500ms
