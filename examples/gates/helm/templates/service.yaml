# The pods of this tag alone. The shop's own Service also has the old ones until the rolling update ends.
apiVersion: v1
kind: Service
metadata:
  name: shop-new
spec:
  selector:
    app.kubernetes.io/name: shop
    app.kubernetes.io/version: {{ .Values.tag | quote }}
  ports: [{ port: 8080 }]
