# Health checks for PersistentKV. Generated from charts/gitops/ by `npm run generate`.
#
#   kubectl patch configmap argocd-cm -n argocd --type merge --patch-file argo-cd-health.yaml
data:
  resource.customizations.health.persistentkv.io_PersistentKV: |
    local types = { "Ready", "PolicyApplied", "Accepting", "Durable", "Replicated" }
    local ignored = { PersistenceOff = true, Standby = true }
    local temporary = {
      Starting = true,
      Loading = true,
      Stopping = true,
      Restarting = true,
      Growing = true,
      NoReport = true,
      ChangingMode = true,
      Waiting = true,
      Syncing = true,
      Electing = true,
      RollingUpdate = true,
      ChangingVersion = true,
      Applying = true,
      Hibernating = true,
      ChangingStorage = true,
      Promoting = true,
      Bootstrapping = true,
      Hibernated = true,
      Restoring = true,
      VolumeInUse = true,
      WaitingForDeletion = true,
      NotReady = true,
      TooFewReplicas = true,
      Unschedulable = true,
      FailedScheduling = true,
      ProvisioningFailed = true,
      FailedAttachVolume = true,
      FailedMount = true,
      PasswordMissing = true,
      CertificateMissing = true,
    }

    if obj.status == nil or obj.status.observedGeneration ~= obj.metadata.generation then
      return { status = "Progressing", message = "Waiting for the operator." }
    end

    local conditions = {}
    for _, condition in ipairs(obj.status.conditions) do
      conditions[condition.type] = condition
    end

    local function health(status, condition)
      return { status = status, message = condition.reason .. ": " .. condition.message }
    end

    local policy = conditions.PolicyApplied
    if policy.reason == "Restarting" or (policy.reason == "Applying" and conditions.Ready.status == "True") then
      return health("Progressing", policy)
    end

    local unmet = nil
    for _, name in ipairs(types) do
      local condition = conditions[name]
      if condition ~= nil and condition.status ~= "True" and not ignored[condition.reason] then
        if condition.status == "False" and not temporary[condition.reason] then
          return health("Degraded", condition)
        end
        unmet = unmet or condition
      end
    end

    if policy.reason == "Paused" or policy.reason == "Hibernated" then
      return health("Suspended", policy)
    end
    if unmet ~= nil then
      return health("Progressing", unmet)
    end
    return health("Healthy", conditions.Ready)
  resource.customizations.health.persistentkv.io_PersistentKVBackup: |
    if obj.status == nil then
      return { status = "Progressing", message = "Waiting for the operator." }
    end

    local final = { Completed = "Healthy", Failed = "Degraded" }
    return {
      status = final[obj.status.phase] or "Progressing",
      message = obj.status.reason .. ": " .. obj.status.message,
    }
  resource.customizations.health.persistentkv.io_PersistentKVRestore: |
    if obj.status == nil then
      return { status = "Progressing", message = "Waiting for the operator." }
    end

    local final = { Completed = "Healthy", Failed = "Degraded" }
    return {
      status = final[obj.status.phase] or "Progressing",
      message = obj.status.reason .. ": " .. obj.status.message,
    }
