{{/*
(list place name part layer…): on the built-in broker, gives an endpoint its own login in place of the shared one, unless
one of the user's layers chooses a broker or a login. "queues" then holds what the supervisor derives its rights from.
*/}}
{{- define "aes.ownLogin" -}}
{{- $name := index . 1 -}}
{{- $part := index . 2 -}}
{{- $written := dict -}}
{{- include "aes.overlay" (prepend (slice . 3) $written) -}}
{{- $choice := pick $written.variables "AES_BROKER_URL" "AES_BROKER_USER" "AES_BROKER_PASSWORD" -}}
{{- if not (or $choice $part.root.Values.broker.external.url) -}}
  {{- $_ := set $part.variables "AES_BROKER_USER" (dict "name" "AES_BROKER_USER" "value" (print "endpoint/" $name)) -}}
  {{- $_ := set $part.variables "AES_BROKER_PASSWORD" (merge (dict "name" "AES_BROKER_PASSWORD") $part.variables.AES_ADMIN_TOKEN) -}}
  {{- $queues := dict -}}
  {{- range $setting, $variable := pick $part.variables "AES_DIRECTION" "AES_QUEUE" "AES_REPLY_QUEUE" -}}
    {{- if $variable.secret -}}
      {{- fail (printf "%s.secretEnv: the endpoint's rights on the broker follow from %s. Set it in env." (first $) $setting) -}}
    {{- end -}}
    {{- $_ := set $queues $setting $variable.value -}}
  {{- end -}}
  {{- $_ := set $part "queues" $queues -}}
{{- end -}}
{{- end -}}
