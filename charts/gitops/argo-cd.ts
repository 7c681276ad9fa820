/** Argo CD's health checks, in Lua. Argo CD gives them no `string` library. */
import { BACKUP_KIND, GROUP, KIND, RESTORE_KIND } from '../../crds/names.ts';
import { HIBERNATED } from '../../crds/spec/hibernation.ts';
import { CONDITIONS, EDIT_UNDER_WAY, IGNORED_REASONS, TEMPORARY_REASONS } from './health.ts';

const UNSEEN = 'return { status = "Progressing", message = "Waiting for the operator." }';

const INSTANCE = `local types = { ${CONDITIONS.map((type) => `"${type}"`).join(', ')} }
local ignored = { ${IGNORED_REASONS.map((reason) => `${reason} = true`).join(', ')} }
local temporary = {
${TEMPORARY_REASONS.map((reason) => `  ${reason} = true,`).join('\n')}
}

if obj.status == nil or obj.status.observedGeneration ~= obj.metadata.generation then
  ${UNSEEN}
end

local conditions = {}
for _, condition in ipairs(obj.status.conditions) do
  conditions[condition.type] = condition
end

local function health(status, condition)
  return { status = status, message = condition.reason .. ": " .. condition.message }
end

local policy = conditions.PolicyApplied
if policy.reason == "${EDIT_UNDER_WAY.always}" or (policy.reason == "${EDIT_UNDER_WAY.whileReady}" and conditions.Ready.status == "True") then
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

if policy.reason == "Paused" or policy.reason == "${HIBERNATED}" then
  return health("Suspended", policy)
end
if unmet ~= nil then
  return health("Progressing", unmet)
end
return health("Healthy", conditions.Ready)
`;

const RUN = `if obj.status == nil then
  ${UNSEEN}
end

local final = { Completed = "Healthy", Failed = "Degraded" }
return {
  status = final[obj.status.phase] or "Progressing",
  message = obj.status.reason .. ": " .. obj.status.message,
}
`;

/** For the ConfigMap argocd-cm. */
export function argoCdPatch(): object {
  const scripts = Object.entries({ [KIND]: INSTANCE, [BACKUP_KIND]: RUN, [RESTORE_KIND]: RUN });
  return {
    data: Object.fromEntries(scripts.map(([kind, lua]) => [`resource.customizations.health.${GROUP}_${kind}`, lua])),
  };
}
