apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
spec:
  selector: { matchLabels: { app: shop } }
  template:
    metadata: { labels: { app: shop } }
    spec:
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      terminationGracePeriodSeconds: 1
      containers:
        - name: shop
          # Any image with Node 24 works. The Onrush image is already on the nodes.
          image: localhost/onrush:0.3.0
          command: [node, /shop/serve.js, --host, 0.0.0.0]
          readinessProbe: { tcpSocket: { port: 8080 }, periodSeconds: 1 }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts: [{ name: shop, mountPath: /shop }]
      volumes: [{ name: shop, configMap: { name: shop } }]
---
apiVersion: v1
kind: Service
metadata:
  name: shop
spec:
  selector: { app: shop }
  ports: [{ port: 8080 }]
