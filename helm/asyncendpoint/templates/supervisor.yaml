{{- include "aes.check" (list "supervisor" .Values.supervisor) }}
{{- $endpoints := dict }}
{{- include "aes.endpoints" (list . $endpoints) }}
{{- $addresses := list }}
{{- $disabled := list }}
{{- $queues := dict }}
{{- range $name, $endpoint := $endpoints }}
  {{- with $endpoint.queues }}{{ $_ := set $queues $name . }}{{ end }}
  {{- if $endpoint.replicas }}
    {{- $addresses = append $addresses (printf "%s=http://%s:9464" $name (include "aes.name" $endpoint)) }}
  {{- else }}
    {{- $disabled = append $disabled $name }}
  {{- end }}
{{- end }}

{{- $part := dict "root" . "component" "supervisor" "ports" (list (dict "name" "http" "port" 8080)) }}
{{- $env := dict "AES_RUNTIME" "external" "AES_DISABLED_ENDPOINTS" (join "," $disabled) }}
{{- if $addresses }}
  {{- $_ := set $part "tokens" (include "aes.tokensSecret" .) }}
  {{- $_ := merge $env (dict "AES_ENDPOINTS" (join "," $addresses) "AES_ENDPOINT_TOKENS_DIR" "/tokens") }}
{{- end }}
{{- $client := dict }}
{{- include "aes.brokerClient" (list . $client) }}
{{- if not .Values.broker.external.url }}
  {{- $_ := set $env "AES_BROKER_API" (printf "http://%s-broker:61614" (include "aes.fullname" .)) }}
  {{- /* A mounted file would reach the supervisor up to a minute or two after the endpoint has changed. */}}
  {{- $_ := set $env "AES_ENDPOINT_QUEUES" (toJson $queues) }}
{{- end }}
{{- $own := dict "env" $env "secretEnv" (dict "AES_ADMIN_TOKEN" (dict "name" (include "aes.adminSecret" .))) }}
{{- $volume := include "aes.bytes" (list "supervisor.storage.size" .Values.supervisor.storage.size) | int64 }}
{{- $defaults := dict "AES_HISTORY_SIZE" (printf "%dMiB" (div $volume 2097152)) }}
{{- if .Values.ingress.enabled }}
  {{- $_ := set $defaults "AES_CONSOLE_URL" (include "aes.ingressUrl" .Values.ingress) }}
{{- end }}
{{- include "aes.overlay" (list $part .Values.pods $client (dict "env" $defaults) .Values.supervisor $own) }}

{{- $history := include "aes.bytes" (list "AES_HISTORY_SIZE" (include "aes.setting" (list $part "AES_HISTORY_SIZE"))) }}
{{- $trace := include "aes.bytes" (list "AES_TRACE_SIZE" (include "aes.setting" (list $part "AES_TRACE_SIZE") | default "128MiB")) }}
{{- if and (dig "env" "AES_HISTORY_SIZE" "" .Values.supervisor) (gt (add $history $trace) (div (mul $volume 9) 10)) }}
  {{- fail "supervisor.storage.size: AES_HISTORY_SIZE and AES_TRACE_SIZE would fill more than nine tenths of the volume. Raise it, or lower them." }}
{{- end }}
{{- include "aes.stateful" $part }}
