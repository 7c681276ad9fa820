{{- if and .Values.rbac.create .Values.rbac.aggregate (not .Values.watchNamespaces) }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "persistentkv.fullname" . }}-view
  labels: {{- include "persistentkv.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [persistentkv.io]
    resources: [persistentkvs, persistentkvs/scale, persistentkvbackups, persistentkvrestores]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "persistentkv.fullname" . }}-edit
  labels: {{- include "persistentkv.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [persistentkv.io]
    resources: [persistentkvs, persistentkvs/scale, persistentkvbackups, persistentkvrestores]
    verbs: [create, update, patch, delete, deletecollection]
{{- end }}
