# A batch ramp: two more pods of 100 users every 30 s, five minutes at full load, then down again.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: homepage
spec:
  target:
    url: http://shop.default.svc:8080/
  workers:
    batchSize: 2
    batchCount: 5
    stepDelay: 30s
  load:
    usersPerWorker: 100
    runTime: 5m
