{{- if .Values.rbac.create }}
{{- $name := include "persistentkv.fullname" . }}
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}-election
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "persistentkv.labels" . | nindent 4 }}
rules:
  # A create cannot be limited to a name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ $name }}]
    verbs: [get, update]
---
{{ include "persistentkv.binding" (dict "root" . "kind" "Role" "name" (print $name "-election") "namespace" .Release.Namespace) }}
{{- range .Values.watchNamespaces }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}
  namespace: {{ . | quote }}
  labels: {{- include "persistentkv.labels" $ | nindent 4 }}
rules: {{- include "persistentkv.instanceRules" $ | nindent 2 }}
---
{{ include "persistentkv.binding" (dict "root" $ "kind" "Role" "name" $name "namespace" .) }}
{{- else }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels: {{- include "persistentkv.labels" . | nindent 4 }}
rules: {{- include "persistentkv.instanceRules" . | nindent 2 }}
  - apiGroups: [storage.k8s.io]
    resources: [storageclasses]
    verbs: [get]
---
{{ include "persistentkv.binding" (dict "root" . "kind" "ClusterRole" "name" $name) }}
{{- end }}
{{- end }}
