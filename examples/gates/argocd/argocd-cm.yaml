# Adds a health check for LoadTests to Argo CD. Apply it with:
# kubectl -n argocd patch configmap argocd-cm --patch-file argocd-cm.yaml
data:
  resource.customizations.health.onrush.dev_LoadTest: |
    local status = obj.status or {}
    if status.observedGeneration ~= obj.metadata.generation then
      return { status = "Progressing", message = "Waiting for the controller" }
    end
    for _, condition in ipairs(status.conditions or {}) do
      if condition.status == "True" and condition.type == "Stalled" then
        return { status = "Degraded", message = condition.message }
      elseif condition.status == "True" and condition.type == "Ready" then
        return { status = "Healthy", message = condition.message }
      end
    end
    return { status = "Progressing", message = status.message }
