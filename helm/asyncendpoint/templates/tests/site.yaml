{{- $part := dict "root" . "component" "test" "command" (list "node" "--input-type=module" "--eval" (.Files.Get "files/check-site.mjs")) }}
{{- $fullname := include "aes.fullname" . }}
{{- $env := dict "SUPERVISOR" (printf "http://%s-supervisor:8080" $fullname) }}
{{- if not .Values.broker.external.url }}
  {{- $_ := set $env "BROKER" (printf "http://%s-broker:61614" $fullname) }}
{{- end }}
{{- $resources := dict "requests" (dict "cpu" "10m" "memory" "64Mi") "limits" (dict "memory" "128Mi") }}
{{- $own := dict "env" $env "secretEnv" (dict "AES_ADMIN_TOKEN" (dict "name" (include "aes.adminSecret" .))) "resources" $resources }}
{{- include "aes.overlay" (list $part .Values.pods $own) }}
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "aes.name" $part }}
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- merge (include "aes.labels" $part | fromYaml) (.Values.pods.podLabels | default dict) | toYaml | nindent 4 }}
  annotations:
    {{- merge (dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation") (.Values.pods.podAnnotations | default dict) | toYaml | nindent 4 }}
spec:
  restartPolicy: Never
  {{- include "aes.podSpec" $part | nindent 2 }}
