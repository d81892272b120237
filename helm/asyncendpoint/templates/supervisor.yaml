{{- include "aes.check" (list "supervisor" .Values.supervisor) }}
{{- $endpoints := dict }}
{{- include "aes.endpoints" (list . $endpoints) }}
{{- $addresses := list }}
{{- range $name, $endpoint := $endpoints }}
  {{- if $endpoint.replicas }}
    {{- $addresses = append $addresses (printf "%s=http://%s:9464" $name (include "aes.name" $endpoint)) }}
  {{- end }}
{{- end }}

{{- $part := dict "root" . "component" "supervisor" "ports" (list (dict "name" "http" "port" 8080)) }}
{{- $env := dict "AES_RUNTIME" "external" }}
{{- if $addresses }}
  {{- $_ := set $part "tokens" (include "aes.tokensSecret" .) }}
  {{- $_ := merge $env (dict "AES_ENDPOINTS" (join "," $addresses) "AES_ENDPOINT_TOKENS_DIR" "/tokens") }}
{{- end }}
{{- $client := dict }}
{{- if .Values.broker.external.url }}
  {{- include "aes.brokerClient" (list . $client) }}
{{- else }}
  {{- $_ := set $env "AES_BROKER_API" (printf "http://%s-broker:61614" (include "aes.fullname" .)) }}
{{- end }}
{{- $own := dict "env" $env "secretEnv" (dict "AES_ADMIN_TOKEN" (dict "name" (include "aes.adminSecret" .))) }}
{{- include "aes.overlay" (list $part .Values.pods $client .Values.supervisor $own) }}
{{- include "aes.stateful" $part }}
