# The Job runs `onrush apply`, and succeeds only if the run passes.
# In the Rollout, set the `revision` argument with valueFrom: {podTemplateHashValue: Latest}
apiVersion: argoproj.io/v1alpha1
kind: AnalysisTemplate
metadata:
  name: load-test
spec:
  args:
    - name: revision
    - name: url
  metrics:
    - name: load-test
      provider:
        job:
          spec:
            backoffLimit: 0
            template:
              spec:
                serviceAccountName: load-test
                restartPolicy: Never
                securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
                containers:
                  - name: onrush
                    image: localhost/onrush:0.3.0
                    args:
                      - apply
                      - /test/loadtest.yaml
                      - --set=runKey={{args.revision}}
                      - --set=target.url={{args.url}}
                    resources: { requests: { cpu: 100m, memory: 128Mi } }
                    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
                    volumeMounts: [{ name: test, mountPath: /test }]
                # Create the ConfigMap with: kubectl create configmap load-test --from-file loadtest.yaml
                volumes: [{ name: test, configMap: { name: load-test } }]
