{{/* (list part hook deletePolicy) */}}
{{- define "aes.testPod" -}}
{{- $part := first . -}}
{{- $pods := $part.root.Values.pods }}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "aes.name" $part }}
  namespace: {{ quote $part.root.Release.Namespace }}
  labels:
    {{- merge (include "aes.labels" $part | fromYaml) ($pods.podLabels | default dict) | toYaml | nindent 4 }}
  annotations:
    {{- merge (dict "helm.sh/hook" (index . 1) "helm.sh/hook-delete-policy" (last .)) ($pods.podAnnotations | default dict) | toYaml | nindent 4 }}
spec:
  restartPolicy: Never
  {{- with $part.deadline }}
  activeDeadlineSeconds: {{ . }}
  {{- end }}
  {{- include "aes.podSpec" $part | nindent 2 }}
{{- end -}}

{{- $part := dict "root" . "component" "test" "command" (list "node" "--input-type=module" "--eval" (.Files.Get "files/check-site.mjs")) }}
{{- $fullname := include "aes.fullname" . }}
{{- $env := dict "SUPERVISOR" (printf "http://%s-supervisor:8080" $fullname) }}
{{- if not .Values.broker.external.url }}
  {{- $_ := set $env "BROKER" (printf "http://%s-broker:61614" $fullname) }}
{{- end }}
{{- $resources := dict "requests" (dict "cpu" "10m" "memory" "64Mi") "limits" (dict "memory" "128Mi") }}
{{- $own := dict "env" $env "secretEnv" (dict "AES_ADMIN_TOKEN" (dict "name" (include "aes.adminSecret" .))) "resources" $resources }}
{{- include "aes.overlay" (list $part .Values.pods $own) }}
{{- $always := "before-hook-creation,hook-succeeded,hook-failed" }}
{{- if semverCompare ">=4.1.0-0" .Capabilities.HelmVersion.Version }}
  {{- include "aes.testPod" (list $part "test" $always) }}
{{- else }}
  {{- /* An earlier Helm would delete the pod before it shows its log. At an uninstall, one of the same name replaces it and ends. */}}
  {{- include "aes.testPod" (list $part "test" "before-hook-creation") }}
  {{- $sweeper := dict "root" . "component" "test" "command" (list "true") "deadline" 30 }}
  {{- include "aes.overlay" (list $sweeper .Values.pods (dict "resources" $resources)) }}
  {{- include "aes.testPod" (list $sweeper "post-delete" $always) }}
{{- end }}
