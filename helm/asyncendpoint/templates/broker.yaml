{{- if not .Values.broker.external.url }}
{{- include "aes.check" (list "broker" .Values.broker) }}
{{- $part := dict "root" . "component" "broker" "ports" (list (dict "name" "stomp" "port" 61613) (dict "name" "http" "port" 61614)) }}
{{- $login := dict }}
{{- include "aes.login" (list . $login) }}
{{- $own := dict "secretEnv" (dict "AES_ADMIN_TOKEN" (dict "name" (include "aes.adminSecret" .))) }}
{{- with .Values.broker.backups }}
  {{- if .existingClaim }}
    {{- $_ := set $part "backups" .existingClaim }}
    {{- $_ := set $own "env" (dict "AES_BACKUP_DIR" "/backups") }}
  {{- end }}
{{- end }}
{{- include "aes.overlay" (list $part .Values.pods .Values.broker $login $own) }}
{{- if .Values.broker.maintenance }}
  {{- $_ := set $part "command" (list "node" "--eval" "process.on('SIGTERM', () => process.exit()); setInterval(() => {}, 1e9)") }}
{{- end }}
{{- include "aes.stateful" $part }}
{{- end }}
