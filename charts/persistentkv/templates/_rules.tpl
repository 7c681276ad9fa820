{{/* What the operator does in a namespace that it watches. */}}
{{- define "persistentkv.instanceRules" -}}
- apiGroups: [persistentkv.io]
  resources: [persistentkvs]
  verbs: [get, list, watch]
# Each scheduled run gets a Backup. Old Backups and Restores are removed. An annotation keeps each from running twice.
- apiGroups: [persistentkv.io]
  resources: [persistentkvbackups]
  verbs: [list, watch, create, patch, delete]
- apiGroups: [persistentkv.io]
  resources: [persistentkvrestores]
  verbs: [list, watch, patch, delete]
# No finalizer is ever set. Where OwnerReferencesPermissionEnforcement is on, a controller reference needs this.
- apiGroups: [persistentkv.io]
  resources:
    - persistentkvs/status
    - persistentkvs/finalizers
    - persistentkvbackups/status
    - persistentkvbackups/finalizers
    - persistentkvrestores/status
    - persistentkvrestores/finalizers
  verbs: [update]
# None of these is ever deleted. The same admission plugin asks for delete before it lets an owner change.
- apiGroups: [""]
  resources: [configmaps, secrets, services]
  verbs: [get, list, watch, create, patch, delete]
# Pods and data claims are made by the StatefulSet. A claim is deleted if it was never bound, or in a change of storage.
- apiGroups: [""]
  resources: [pods, persistentvolumeclaims]
  verbs: [get, list, watch, patch, delete]
# The claim of a volume store.
- apiGroups: [""]
  resources: [persistentvolumeclaims]
  verbs: [create]
- apiGroups: [batch]
  resources: [cronjobs, jobs]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [apps]
  resources: [statefulsets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [networking.k8s.io]
  resources: [networkpolicies]
  verbs: [get, list, watch, create, patch, delete]
# Read to size Jobs and sidecars so that the namespace admits them.
- apiGroups: [""]
  resources: [limitranges, resourcequotas]
  verbs: [list, watch]
# Read to say why a pod does not start.
- apiGroups: [""]
  resources: [events]
  verbs: [list, create]
{{- end -}}

{{/* Binds a role to the operator. Takes root, kind, name and, for a Role, namespace. */}}
{{- define "persistentkv.binding" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ .kind }}Binding
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "persistentkv.labels" .root | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ .kind }}
  name: {{ .name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "persistentkv.serviceAccountName" .root }}
    namespace: {{ .root.Release.Namespace | quote }}
{{- end -}}
