{{/* Any text as one line of YAML. Helm would delete the words "<no value>" from its output. */}}
{{- define "aes.text" -}}
{{- quote . | replace "<no value>" "\\x3cno value>" -}}
{{- end -}}

{{/* The same for variables and arguments, in which Kubernetes expands $(NAME) and reads $$ as $. */}}
{{- define "aes.literal" -}}
{{- include "aes.text" (replace "$" "$$" .) -}}
{{- end -}}

{{/*
(list part layer…): gives the part its variables, files and options. A later layer wins, also where one
gives a secret and another its _FILE form.
*/}}
{{- define "aes.overlay" -}}
{{- $variables := dict -}}
{{- $files := dict -}}
{{- $options := dict -}}
{{- range $layer := rest . -}}
  {{- range $name, $value := $layer.env -}}
    {{- $text := ternary $value (toJson $value) (kindIs "string" $value) -}}
    {{- $_ := set $variables (trimSuffix "_FILE" $name) (dict "name" $name "value" $text) -}}
  {{- end -}}
  {{- range $name, $from := $layer.secretEnv -}}
    {{- $_ := set $variables (trimSuffix "_FILE" $name) (dict "name" $name "secret" $from.name "key" ($from.key | default $name)) -}}
  {{- end -}}
  {{- range $path, $text := $layer.files }}{{ $_ := set $files $path (dict "data" $text) }}{{ end -}}
  {{- range $path, $text := $layer.binaryFiles }}{{ $_ := set $files $path (dict "binaryData" $text) }}{{ end -}}
  {{- range $path, $from := $layer.secretFiles -}}
    {{- $_ := set $files $path (dict "secret" $from.name "key" ($from.key | default (base $path))) -}}
  {{- end -}}
  {{- $options = mergeOverwrite $options (deepCopy (omit $layer "env" "secretEnv" "files" "binaryFiles" "secretFiles")) -}}
{{- end -}}
{{- $_ := set (set (set (first .) "variables" $variables) "files" $files) "options" $options -}}
{{- end -}}

{{/* (list part name): a setting's value in lower case, for the chart to act on. */}}
{{- define "aes.setting" -}}
{{- dig (last .) "value" "" (first .).variables | lower | nospace -}}
{{- end -}}

{{/* (list place layer): fails on a variable that the chart must set, or that does not belong in values. */}}
{{- define "aes.check" -}}
{{- $place := first . -}}
{{- $layer := last . -}}
{{- range $name := concat (keys ($layer.env | default dict)) (keys ($layer.secretEnv | default dict)) -}}
  {{- if regexMatch "^AES_(NAME|HTTP_PORT|STOMP_PORT|DATA_DIR|SITE|SECRETS_DIR|RUNTIME|ENDPOINTS|ENDPOINT_TOKENS_DIR|ADMIN_TOKEN(_FILE)?)$" $name -}}
    {{- fail (printf "%s: the chart sets %s itself. Remove it." $place $name) -}}
  {{- end -}}
{{- end -}}
{{- range $name, $value := $layer.env -}}
  {{- if and $value (regexMatch "^AES_.*_(PASSWORD|SECRET|TOKEN)$" $name) -}}
    {{- fail (printf "%s.env: %s is a secret. Put it in a Secret, and name that in secretEnv." $place $name) -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{/* (list root layer): fills the layer with the broker's login. */}}
{{- define "aes.login" -}}
{{- $layer := last . -}}
{{- with include "aes.loginSecret" (first .) -}}
  {{- $_ := set $layer "secretEnv" (dict "AES_BROKER_USER" (dict "name" .) "AES_BROKER_PASSWORD" (dict "name" .)) -}}
{{- end -}}
{{- end -}}

{{/* (list root layer): fills the layer with what a client of the broker needs. */}}
{{- define "aes.brokerClient" -}}
{{- $root := first . -}}
{{- $layer := last . -}}
{{- $external := $root.Values.broker.external -}}
{{- $url := $external.url | default (printf "stomp://%s-broker:61613" (include "aes.fullname" $root)) -}}
{{- $_ := set $layer "env" (dict "AES_BROKER_URL" $url) -}}
{{- include "aes.login" . -}}
{{- if $external.url -}}
  {{- include "aes.check" (list "broker.external" $external) -}}
  {{- $_ := mergeOverwrite $layer (deepCopy (omit $external "url")) -}}
{{- end -}}
{{- end -}}
