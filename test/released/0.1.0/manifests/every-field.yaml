# Validated, never run. Fields that exclude one another are spread over the other manifests here.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: every-field, namespace: default, labels: { team: shop }, annotations: { note: all } }
spec:
  target:
    url: https://shop.example
    timeout: 1.5s
    headers: { x-key: $(env.SECRET) }
    followRedirects: false
    http2: true
    transport: undici
    connections: { keepAlive: true, maxAge: 2m30s }
    proxy: { url: 'http://proxy.example:3128', noProxy: 'internal.example,10.0.0.0/8' }
    tls:
      ca: { configMapKeyRef: { name: trust, key: ca.crt } }
      cert: { path: /certs/tls.crt }
      key: { secretKeyRef: { name: client, key: tls.key } }
      serverName: shop.example
      insecureSkipVerify: false
  workers:
    batchSize: 2
    batchCount: 2
    maxBatches: 4
    stepDelay: 5s
    startTimeout: 2m
    keepFailedFor: 2h
    pod:
      labels: { team: shop }
      annotations: { note: load }
      resources: { requests: { cpu: 500m, memory: 256Mi }, limits: { cpu: 1, memory: 1Gi } }
      nodeSelector: { pool: load }
      affinity: { nodeAffinity: {} }
      tolerations: [{ key: load, operator: Exists }]
      topologySpreadConstraints: [{ maxSkew: 1, topologyKey: zone, whenUnsatisfiable: ScheduleAnyway }]
      priorityClassName: low
      hostAliases: [{ ip: 192.0.2.1, hostnames: [shop.example] }]
      volumes: [{ name: certs, secret: { secretName: client } }]
      volumeMounts: [{ name: certs, mountPath: /certs }]
      imagePullSecrets: [{ name: pull }]
      serviceAccountName: load
      image: registry.example/onrush:custom
      hostNetwork: false
      securityContext: { runAsUser: 1000 }
  load:
    rate:
      perSecond: 12.5
      rampUp: 10s
      holdFor: 1m
      rampDown: 10s
      minUsers: 2
      maxUsers: 50
      idleTimeout: 20s
      arrivals: poisson
    thinkTime: 100ms..2s
    gracefulStop: 5s
  env:
    - { name: PLAIN, value: text }
    - { name: SECRET, valueFrom: { secretKeyRef: { name: shop, key: key } } }
    - { name: SETTING, valueFrom: { configMapKeyRef: { name: shop, key: setting } } }
  data:
    - { name: a, inline: "id;name\n1;one\n", order: sequential, format: csv, delimiter: ; }
    - { name: b, configMapKeyRef: { name: rows, key: b }, order: random, format: json }
    - { name: c, secretKeyRef: { name: rows, key: c }, order: unique, format: jsonl }
    - { name: d, path: /data/d.csv, encoding: windows-1252 }
  scenarios:
    - name: steps
      weight: 3
      steps:
        - name: login
          method: POST
          path: /login
          headers: { x-plain: $(env.PLAIN) }
          json: { id: $(data.a.id) }
          timeout: 5s
          expect: &expect
            status: [200, 204]
            headers: { content-type: json }
            bodyContains: token
            bodyMatches: '"token":\s*"\w+"'
            json: [{ jsonPath: $.active, equals: true }]
          capture: { token: { jsonPath: $.token }, etag: { header: etag }, id: { regex: 'id=(\d+)' } }
          thinkTime: 1s
        - { url: 'https://other.example/$(vars.token)', body: text }
        - { path: /form, form: { a: b } }
        - { path: /file, bodyFile: { inline: bytes } }
        - path: /upload
          multipart:
            - { name: title, value: text }
            - { name: file, file: { inline: bytes }, filename: a.txt, contentType: text/plain }
    - { name: script, script: { inline: 'export default () => true' } }
  startWhen: { path: /ready, expect: *expect, timeout: 1m }
  warmUp: 10s
  thresholds:
    - p95 < 250ms
    - 'login: p99.9 <= 1s'
    - min >= 0ms
    - mean < 1s
    - stdDev < 1s
    - max < 1m
    - errorRate < baseline + 1%
    - droppedRate < 2%
    - sent > 10
    - errors = 0
    - dropped < 5
    - requestRate > 1
    - iterationRate > baseline - 10%
    - p50 < baseline + 20ms
  baseline: { key: shop, runId: abcdef4567, required: true }
  exitConditions:
    - failed if PeriodAverage > 150 for 10 periods
    - failed if errorRate > 20% for 1 minute
    - passed if Min < 30.42 for 10 seconds
    - failed if Mean > 1s for 2 periods
    - failed if StandardDeviation > 500 for 2 periods
    - failed if Max >= 5000 for 2 periods
    - failed if Count = 0 for 2 periods
    - failed if PeriodMin > 500 for 2 periods
    - failed if PeriodMax > 5000 for 2 periods
    - failed if PeriodErrorCount > 10 for 2 periods
    - failed if PeriodSuccessCount <= 1 for 2 periods
    - failed if MovingAverage > 500 for 2 periods
  period: 1s
  abortOnError: true
  requestLog: { path: /logs, format: '{time} {step} {status} {latencyMs}' }
  runKey: v1.2.3
  schedule: { cron: '@yearly', timeZone: Europe/Oslo }
  deadline: 1h
  paused: false
  loadPercent: 50
  abort: abcdef0123
