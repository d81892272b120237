{{- with .Values.ingress }}
{{- if .enabled }}
{{- if not .host }}{{ fail "ingress.host is missing. Set it to the console's host name." }}{{ end }}
{{- include "aes.ingress" (list (dict "root" $ "component" "supervisor") "http" .) }}
{{- end }}
{{- end }}
