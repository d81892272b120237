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
  {{- if regexMatch "^AES_(NAME|HTTP_PORT|STOMP_PORT|DATA_DIR|SITE|SECRETS_DIR|RUNTIME|(DISABLED_)?ENDPOINTS|SUPERVISOR_URL|ADVERTISED_HOST|ENDPOINT_(QUEUES|TOKENS_DIR)|ADMIN_TOKEN(_FILE)?)$" $name -}}
    {{- fail (printf "%s: the chart sets %s itself. Remove it." $place $name) -}}
  {{- end -}}
{{- end -}}
{{- range $name, $value := $layer.env -}}
  {{- $hasLogin := and (eq $name "AES_SMTP_URL") (contains "@" (toString $value)) -}}
  {{- if and $value (or $hasLogin (regexMatch "^AES_(.*_(PASSWORD|SECRET|TOKEN)|NOTIFY_URL)$" $name)) -}}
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

{{/* (list what size): the bytes of a size, as a setting or as Kubernetes writes it. */}}
{{- define "aes.bytes" -}}
{{- $written := last . | lower | trimSuffix "b" -}}
{{- $amount := regexFind "^[0-9]+(\\.[0-9]+)?" $written -}}
{{- $units := dict "" 1 "k" 1e3 "m" 1e6 "g" 1e9 "t" 1e12 "ki" 1024 "mi" 1048576 "gi" 1073741824 "ti" 1099511627776 -}}
{{- $factor := get $units (trimPrefix $amount $written) -}}
{{- if not (and $amount $factor) }}{{ fail (printf "%s must be a size such as 512MiB." (first .)) }}{{ end -}}
{{- mulf $amount $factor | int64 -}}
{{- end -}}
