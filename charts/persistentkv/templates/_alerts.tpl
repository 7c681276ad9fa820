{{- /* The rules file, with this release's values in place of each %{…}. */}}
{{- define "persistentkv.alertRules" -}}
{{- $alerts := .Values.monitoring.alerts -}}
{{- $text := .Files.Get "files/monitoring/rules.template.yaml" | replace "%{runbookUrl}" $alerts.runbookUrl -}}
{{- range $group := list "thresholds" "waits" -}}
  {{- range $name, $value := get $alerts $group -}}
    {{- $text = replace (printf "%%{%s.%s}" $group $name) (toString $value) $text -}}
  {{- end -}}
{{- end -}}
{{- with regexFind "%\\{[\\w.]+\\}" $text -}}
  {{- fail (printf "monitoring.alerts.%s needs a value" (trimAll "%{}" .)) -}}
{{- end -}}
{{- $unknown := $alerts.disabled -}}
{{- $groups := list -}}
{{- range $group := (fromYaml $text).groups -}}
  {{- $rules := list -}}
  {{- range $rule := $group.rules -}}
    {{- $unknown = without $unknown $rule.alert -}}
    {{- if not (has $rule.alert $alerts.disabled) -}}
      {{- $rules = append $rules (set $rule "labels" (merge $rule.labels $alerts.labels)) -}}
    {{- end -}}
  {{- end -}}
  {{- if $rules -}}
    {{- $groups = append $groups (set $group "rules" $rules) -}}
  {{- end -}}
{{- end -}}
{{- if $unknown -}}
  {{- fail (printf "monitoring.alerts.disabled names no such alert: %s" (join ", " $unknown)) -}}
{{- end -}}
{{- dict "groups" $groups | toYaml -}}
{{- end -}}
