{{/* These are templates, since Helm never upgrades what is in crds/. */}}
{{- if .Values.crds.install }}
{{- range include "tailbound.objects" (dict "root" . "glob" "files/crd/*") | fromJsonArray }}
{{- if $.Values.crds.keep }}{{ $_ := set .metadata.annotations "helm.sh/resource-policy" "keep" }}{{ end }}
---
{{ toYaml . }}
{{- end }}
{{- end }}
