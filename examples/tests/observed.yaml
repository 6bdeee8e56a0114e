# Passes if p95 holds, memory does not grow and no pod restarts. A failure names traces to look at.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: observed
spec:
  target:
    url: http://shop.default.svc:8080
    tracing: { sample: 1% }
  load:
    rate: { perSecond: 200, holdFor: 10m }
  warmUp: 2m
  observe:
    prometheus:
      url: http://prometheus-operated.monitoring.svc:9090
    queries:
      - name: cpu
        query: sum by (pod) (rate(container_cpu_usage_seconds_total{container="shop"}[2m]))
      - name: memoryGrowth
        query: >-
          sum(container_memory_working_set_bytes{container="shop"})
          / sum(container_memory_working_set_bytes{container="shop"} @ start()) - 1
      - name: restarts
        query: >-
          sum(kube_pod_container_status_restarts_total{container="shop"})
          - sum(kube_pod_container_status_restarts_total{container="shop"} @ start())
  baseline: { required: false } # the first local run has none; remove this once there is a baseline
  thresholds:
    - p95 < 250ms
    - firstByte.p99 < 400ms
    - cpu.max < 0.8
    - cpu.mean < baseline + 20%
    - memoryGrowth.max < 0.1
    - restarts.max = 0
