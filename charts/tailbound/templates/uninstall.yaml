{{- if .Values.cleanupOnUninstall }}
{{- range include "tailbound.objects" (dict "root" . "glob" "files/uninstall/*") | fromJsonArray }}
{{- $hook := dict "helm.sh/hook" "post-delete" "helm.sh/hook-weight" "0" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded,hook-failed" }}
{{- /* The Job runs after the release's own roles have gone. */}}
{{- if and (eq .kind "ClusterRole") $.Values.manager.advertise }}
  {{- $_ := set . "rules" (append .rules (dict "apiGroups" (list "") "resources" (list "nodes/status") "verbs" (list "patch"))) }}
{{- end }}
{{- if eq .kind "Job" }}
  {{- $_ := set $hook "helm.sh/hook-weight" "1" }}
  {{- $_ := set $hook "helm.sh/hook-output-log-policy" "hook-succeeded,hook-failed" }}
  {{- $_ := set .spec "activeDeadlineSeconds" ($.Values.cleanupStartTimeoutSeconds | default .spec.activeDeadlineSeconds) }}
  {{- /* The Job runs where a manager may. Its own time limits come first, since the first toleration that matches counts. */}}
  {{- $tolerations := list }}
  {{- range .spec.template.spec.tolerations }}
    {{- if hasKey . "tolerationSeconds" }}{{ $tolerations = append $tolerations . }}{{ end }}
  {{- end }}
  {{- $values := omit $.Values.manager "priorityClassName" }}
  {{- $_ := set $values "tolerations" (concat $tolerations ($values.tolerations | default list)) }}
  {{- include "tailbound.configure" (dict "object" . "image" $.Values.image "values" $values) }}
{{- end }}
{{- $_ := set .metadata "annotations" $hook }}
---
{{ toYaml . }}
{{- end }}
{{- end }}
