# Runs shop.js on four workers, with a threshold of Onrush's beside those of the script:
#   kubectl create configmap k6-shop --from-file=shop.js
#   kubectl apply -f loadtest.yaml
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: k6-shop
spec:
  k6:
    script: { configMapKeyRef: { name: k6-shop, key: shop.js } }
  env:
    - { name: SHOP_URL, value: 'http://shop.default.svc:8080' }
  workers: { batchSize: 4 }
  thresholds:
    - http_req_duration.p95 < 1s in every 10s
