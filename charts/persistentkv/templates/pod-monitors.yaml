{{- if and .Values.monitoring.podMonitors.enabled (.Capabilities.APIVersions.Has "monitoring.coreos.com/v1/PodMonitor") }}
{{- $labels := merge (include "persistentkv.labels" . | fromYaml) .Values.monitoring.labels }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "persistentkv.fullname" . }}-operator
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "persistentkv.selectorLabels" . | nindent 6 }}
  podMetricsEndpoints:
    - port: health
      {{- with .Values.monitoring.podMonitors.interval }}
      interval: {{ . }}
      {{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "persistentkv.fullname" . }}-instances
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
spec:
  namespaceSelector:
    {{- with .Values.watchNamespaces }}
    matchNames: {{- toYaml . | nindent 6 }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchLabels:
      app.kubernetes.io/managed-by: persistentkv
      app.kubernetes.io/component: server
  podMetricsEndpoints:
    - port: metrics
      {{- with .Values.monitoring.podMonitors.interval }}
      interval: {{ . }}
      {{- end }}
{{- end }}
