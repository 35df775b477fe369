{{- if .Values.cleanupOnUninstall }}
{{- range include "tailbound.objects" (dict "root" . "glob" "files/uninstall/*") | fromJsonArray }}
{{- $weight := "0" }}
{{- if eq .kind "Job" }}
  {{- $weight = "1" }}
  {{- include "tailbound.configure" (dict "object" . "image" $.Values.image "values" (omit $.Values.manager "priorityClassName")) }}
{{- end }}
{{- $_ := set .metadata "annotations" (dict "helm.sh/hook" "post-delete" "helm.sh/hook-weight" $weight "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded") }}
---
{{ toYaml . }}
{{- end }}
{{- end }}
