{{- range include "tailbound.objects" (dict "root" . "glob" (ternary "files/{rbac,manager,agent,advertise}/*" "files/{rbac,manager,agent}/*" (not (empty .Values.manager.advertise)))) | fromJsonArray }}
{{- if eq .kind "Deployment" }}
  {{- $_ := set .spec "replicas" $.Values.manager.replicas }}
  {{- include "tailbound.configure" (dict "object" . "image" $.Values.image "values" $.Values.manager) }}
  {{- if $.Values.manager.advertise }}
    {{- $container := first .spec.template.spec.containers }}
    {{- $_ := set $container "args" (append $container.args "--advertise") }}
  {{- end }}
{{- else if eq .kind "DaemonSet" }}
  {{- include "tailbound.configure" (dict "object" . "image" $.Values.image "values" $.Values.agent) }}
  {{- if $.Values.agent.cgroups }}
    {{- $container := first .spec.template.spec.containers }}
    {{- $_ := set $container "args" (append $container.args "--cgroup-root=/host/cgroup") }}
    {{- $_ := set $container "volumeMounts" (list (dict "name" "cgroups" "mountPath" "/host/cgroup" "readOnly" true)) }}
    {{- $_ := set .spec.template.spec "volumes" (list (dict "name" "cgroups" "hostPath" (dict "path" "/sys/fs/cgroup" "type" "Directory"))) }}
  {{- end }}
{{- end }}
---
{{ toYaml . }}
{{- end }}
