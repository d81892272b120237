{{/* (list part maxUnavailable) */}}
{{- define "aes.budget" }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "aes.metadata" (first .) }}
spec:
  maxUnavailable: {{ int (last .) }}
  selector:
    matchLabels:
      {{- include "aes.selector" (first .) | nindent 6 }}
{{- end -}}

{{- if .Values.podDisruptionBudget.enabled }}
{{- if not .Values.broker.external.url }}
{{- include "aes.budget" (list (dict "root" . "component" "broker") .Values.podDisruptionBudget.brokerMaxUnavailable) }}
{{- end }}
{{- $endpoints := dict }}
{{- include "aes.endpoints" (list . $endpoints) }}
{{- range $endpoints }}
{{- if gt .replicas 1 }}{{ include "aes.budget" (list . 1) }}{{ end }}
{{- end }}
{{- end }}
