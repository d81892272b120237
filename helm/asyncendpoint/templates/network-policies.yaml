{{/* (list root component rule…), where a rule is (list port components peers), and no port means all. */}}
{{- define "aes.policy" -}}
{{- $root := first . -}}
{{- $part := dict "root" $root "component" (index . 1) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "aes.metadata" $part }}
spec:
  podSelector:
    matchLabels:
      {{- include "aes.selector" $part | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    {{- range slice . 2 }}
    {{- /* A rule without peers would admit everyone. */}}
    {{- if or (index . 1) (last .) }}
    - from:
        {{- range index . 1 }}
        - podSelector:
            matchLabels:
              {{- include "aes.selector" (dict "root" $root "component" .) | nindent 14 }}
        {{- end }}
        {{- with last . }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with first . }}
      ports:
        - port: {{ . }}
      {{- end }}
    {{- end }}
    {{- end }}
{{- end -}}

{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- $endpoints := dict }}
{{- include "aes.endpoints" (list $ $endpoints) }}
{{- range $name, $endpoint := $endpoints }}
  {{- if and $endpoint.push (not $.Values.networkPolicy.pushFrom) }}
    {{- fail (printf "networkPolicy.pushFrom is empty, so no sender could reach %s. List its senders, or your ingress controller." $name) }}
  {{- end }}
{{- end }}
{{- include "aes.policy" (list $ "endpoint" (list "http" (list "supervisor") .metricsFrom) (list "push" list .pushFrom)) }}
{{- include "aes.policy" (list $ "supervisor" (list "http" (list "endpoint" "test") .metricsFrom) (list "" list .consoleFrom)) }}
{{- if not $.Values.broker.external.url }}
{{- include "aes.policy" (list $ "broker" (list "stomp" (list "endpoint" "supervisor") list) (list "http" (list "supervisor" "test") .metricsFrom) (list "" list .brokerFrom)) }}
{{- end }}
{{- if $.Values.demo.enabled }}
{{- include "aes.policy" (list $ "demo" (list "http" (list "endpoint") list)) }}
{{- end }}
{{- end }}
{{- end }}
