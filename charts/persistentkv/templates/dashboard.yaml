{{- if .Values.monitoring.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "persistentkv.fullname" . }}-dashboard
  namespace: {{ .Values.monitoring.dashboard.namespace | default .Release.Namespace | quote }}
  labels: {{- merge (include "persistentkv.labels" . | fromYaml) .Values.monitoring.dashboard.labels | toYaml | nindent 4 }}
  {{- with .Values.monitoring.dashboard.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  persistentkv.json: {{ .Files.Get "files/monitoring/dashboard.json" | fromJson | toJson | quote }}
{{- end }}
