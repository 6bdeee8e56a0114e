# This Service selects only the pods of the new tag.
# The shop's main Service also selects the old pods until the rolling update ends.
apiVersion: v1
kind: Service
metadata:
  name: shop-new
spec:
  selector:
    app.kubernetes.io/name: shop
    app.kubernetes.io/version: {{ .Values.tag | quote }}
  ports: [{ port: 8080 }]
