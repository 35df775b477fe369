# kubectl -n argocd patch configmap argocd-cm --patch-file config/argocd/health.yaml
data:
  resource.customizations.health.tailbound.dev_SharedLink: &check |
    local waiting = {status = "Progressing", message = "Waiting for tailbound to see this generation."}
    if obj.status == nil or obj.status.observedGeneration ~= obj.metadata.generation then
      return waiting
    end
    local conditions = {}
    for _, condition in ipairs(obj.status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready = conditions.Ready
    if ready == nil then
      return waiting
    end
    local health = {status = "Progressing", message = ready.reason .. ": " .. ready.message}
    if conditions.Stalled ~= nil and conditions.Stalled.status == "True" then
      health.status = "Degraded"
    elseif ready.status == "True" then
      health.status = "Healthy"
    end
    return health
  resource.customizations.health.tailbound.dev_TrafficClass: *check
  resource.customizations.health.tailbound.dev_TrafficPath: *check
  resource.customizations.health.tailbound.dev_NodeLink: *check
