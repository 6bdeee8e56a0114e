# Starts an export, polls until it is done, and downloads it.
# The duration of the flow is the total time that a user waits.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: polled-job
spec:
  target:
    url: http://reports.default.svc:8080
  load:
    rate: { perSecond: 2, holdFor: 5m }
    gracefulStop: 1m
  flows:
    - name: export
      steps:
        - name: start
          path: /exports
          json: { format: csv }
          expect: { status: [202] }
          capture: { job: { header: location } }
        - name: status
          url: $(vars.job)
          poll: { until: "response.json.state in ['done', 'failed']", every: 500ms, within: 1m }
          expect: { that: "response.json.state == 'done'" }
          capture: { file: { jsonPath: $.file } }
          record: { queuedMs: response.json.queuedMs }
        - name: download
          url: $(vars.file)
          checks:
            - { name: is CSV, that: "response.headers['content-type'].startsWith('text/csv')" }
  scenarios:
    - { name: reporting, steps: [{ flow: export }] }
  thresholds:
    - 'export: duration.p95 < 20s'
    - queuedMs.p99 < 5s
