{{- range include "tailbound.objects" (dict "root" . "glob" "files/{rbac,manager,agent}/*") | fromJsonArray }}
{{- if eq .kind "Deployment" }}
  {{- $_ := set .spec "replicas" $.Values.manager.replicas }}
  {{- include "tailbound.configure" (dict "object" . "image" $.Values.image "values" $.Values.manager) }}
{{- else if eq .kind "DaemonSet" }}
  {{- include "tailbound.configure" (dict "object" . "image" $.Values.image "values" $.Values.agent) }}
{{- end }}
---
{{ toYaml . }}
{{- end }}
