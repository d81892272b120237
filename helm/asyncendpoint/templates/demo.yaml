{{- if .Values.demo.enabled }}
{{- include "aes.check" (list "demo" .Values.demo) }}
{{- $part := dict "root" . "component" "demo" "ports" (list (dict "name" "http" "port" 8081)) }}
{{- include "aes.overlay" (list $part .Values.pods .Values.demo) }}
apiVersion: v1
kind: Secret
{{ include "aes.metadata" $part }}
data:
  AES_SERVICE_PASSWORD: {{ b64enc "demo-password" }}
{{- include "aes.stateful" $part }}
{{- end }}
