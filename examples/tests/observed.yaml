# Passes if latency, CPU use and memory growth stay within their limits, and no pod restarts.
# If the run fails, the result lists traces to inspect.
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
  # The first local run has no baseline. Remove the next line once you have a baseline.
  baseline: { required: false }
  thresholds:
    - p95 < 250ms
    - firstByte.p99 < 400ms
    - cpu.max < 0.8
    - cpu.mean < baseline + 20%
    - memoryGrowth.max < 0.1
    - restarts.max = 0
