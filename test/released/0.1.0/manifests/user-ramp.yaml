apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: user-ramp }
spec:
  target: { url: https://shop.example }
  load: { users: { count: 10, rampUp: 10s, holdFor: 1m, rampDown: 10s } }
  startWhen: { url: https://other.example/ready }
