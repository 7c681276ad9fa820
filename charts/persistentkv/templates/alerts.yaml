{{- $labels := merge (include "persistentkv.labels" . | fromYaml) .Values.monitoring.labels }}
{{- if and .Values.monitoring.alerts.prometheusRule (.Capabilities.APIVersions.Has "monitoring.coreos.com/v1/PrometheusRule") }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "persistentkv.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
spec: {{- include "persistentkv.alertRules" . | nindent 2 }}
{{- end }}
{{- if .Values.monitoring.alerts.configMap }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "persistentkv.fullname" . }}-alerts
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
data:
  persistentkv.rules.yaml: | {{- include "persistentkv.alertRules" . | nindent 4 }}
{{- end }}
