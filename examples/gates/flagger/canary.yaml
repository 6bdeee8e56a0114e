apiVersion: flagger.app/v1beta1
kind: Canary
metadata:
  name: shop
spec:
  targetRef: { apiVersion: apps/v1, kind: Deployment, name: shop }
  service: { port: 8080 }
  analysis:
    interval: 30s
    threshold: 3
    iterations: 3
    webhooks:
      - name: start the load test
        type: pre-rollout
        url: http://onrush-aggregator.onrush.svc:8080/webhooks/flagger/start
        metadata: { loadtest: shop-canary, token: change-me }
      - name: wait until it has passed
        type: confirm-promotion
        url: http://onrush-aggregator.onrush.svc:8080/webhooks/flagger/passed
        metadata: { loadtest: shop-canary, token: change-me }
      - name: roll back if it has not
        type: rollback
        url: http://onrush-aggregator.onrush.svc:8080/webhooks/flagger/failed
        metadata: { loadtest: shop-canary, token: change-me }
      - name: stop the load when the canary is gone
        type: post-rollout
        url: http://onrush-aggregator.onrush.svc:8080/webhooks/flagger/end
        metadata: { loadtest: shop-canary, token: change-me }
