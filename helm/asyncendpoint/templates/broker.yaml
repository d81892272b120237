{{- if not .Values.broker.external.url }}
{{- include "aes.check" (list "broker" .Values.broker) }}
{{- $part := dict "root" . "component" "broker" "ports" (list (dict "name" "stomp" "port" 61613) (dict "name" "http" "port" 61614)) }}
{{- $login := dict }}
{{- include "aes.login" (list . $login) }}
{{- $token := dict "secretEnv" (dict "AES_ADMIN_TOKEN" (dict "name" (include "aes.adminSecret" .))) }}
{{- include "aes.overlay" (list $part .Values.pods .Values.broker $login $token) }}
{{- if .Values.broker.maintenance }}
  {{- $_ := set $part "command" (list "node" "--eval" "process.on('SIGTERM', () => process.exit()); setInterval(() => {}, 1e9)") }}
{{- end }}
{{- include "aes.stateful" $part }}
{{- end }}
