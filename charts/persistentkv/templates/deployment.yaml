{{- $scrape := ternary (dict "prometheus.io/scrape" "true" "prometheus.io/port" "8081") (dict) .Values.monitoring.annotateOperator }}
{{- $security := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- if not .Values.platformAssignsIds }}
{{- $security = merge $security (dict "runAsUser" 65532 "runAsGroup" 65532) }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "persistentkv.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "persistentkv.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "persistentkv.selectorLabels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "persistentkv.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      {{- with merge (dict) .Values.podAnnotations $scrape }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "persistentkv.serviceAccountName" . }}
      enableServiceLinks: false
      securityContext: {{- mergeOverwrite $security .Values.podSecurityContext | toYaml | nindent 8 }}
      containers:
        - name: operator
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - --valkey-image={{ .Values.engines.valkey.image }}
            - --redis-image={{ .Values.engines.redis.image }}
            {{- range $engine, $images := .Values.engines }}
            {{- range $line, $image := $images.lines }}
            {{- if $image }}
            - --line-image={{ $engine }}-{{ $line }}={{ $image }}
            {{- end }}
            {{- end }}
            {{- end }}
            - --lease-namespace={{ .Release.Namespace }}
            - --lease-name={{ include "persistentkv.fullname" . }}
            - --workers={{ .Values.workers }}
            - --log-level={{ .Values.logLevel }}
            {{- range .Values.watchNamespaces }}
            - --watch-namespace={{ . }}
            {{- end }}
            {{- if not .Values.kernelInit.allowed }}
            - --forbid-kernel-init
            {{- end }}
            {{- if .Values.platformAssignsIds }}
            - --platform-assigns-ids
            {{- end }}
          ports:
            - {name: health, containerPort: 8081, protocol: TCP}
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 2
            timeoutSeconds: 5
          resources: {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          terminationMessagePolicy: FallbackToLogsOnError
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ . | quote }}
      {{- end }}
      {{- with .Values.nodeSelector }}
      nodeSelector: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.tolerations }}
      tolerations: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.topologySpreadConstraints }}
      topologySpreadConstraints: {{- toYaml . | nindent 8 }}
      {{- end }}
      affinity:
        {{- with .Values.affinity }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {{- include "persistentkv.selectorLabels" . | nindent 20 }}
        {{- end }}
