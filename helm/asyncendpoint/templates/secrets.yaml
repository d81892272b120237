{{/* (list root component keys): a Secret whose keys keep the values that they have in the cluster. */}}
{{- define "aes.generated" -}}
{{- $part := dict "root" (first .) "component" (index . 1) -}}
{{- $kept := (lookup "v1" "Secret" (first .).Release.Namespace (include "aes.name" $part)).data | default dict }}
---
apiVersion: v1
kind: Secret
{{ include "aes.metadata" $part }}
  annotations:
    {{- /* The volumes outlast the release, and a new one of this name takes up both. */}}
    helm.sh/resource-policy: keep
data:
  {{- range sortAlpha (last .) }}
  {{ quote . }}: {{ get $kept . | default (randAlphaNum 40 | b64enc) | quote }}
  {{- end }}
{{- end -}}

{{- if not .Values.supervisor.existingSecret }}
{{- include "aes.generated" (list . "admin" (list "AES_ADMIN_TOKEN")) }}
{{- end }}
{{- if not (or .Values.broker.existingSecret .Values.broker.external.url) }}
{{- include "aes.generated" (list . "login" (list "AES_BROKER_USER" "AES_BROKER_PASSWORD")) }}
{{- end }}
{{- $endpoints := dict }}
{{- include "aes.endpoints" (list . $endpoints) }}
{{- if and $endpoints (not .Values.supervisor.existingTokensSecret) }}
{{- include "aes.generated" (list . "tokens" (keys $endpoints)) }}
{{- end }}
