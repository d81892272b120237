{{/* (list root found): fills the dict with a part for each endpoint, by name. */}}
{{- define "aes.endpoints" -}}
{{- $root := first . -}}
{{- $found := last . -}}
{{- $values := $root.Values -}}
{{- $fullname := include "aes.fullname" $root -}}
{{- $tokens := include "aes.tokensSecret" $root -}}
{{- $client := dict -}}
{{- include "aes.brokerClient" (list $root $client) -}}
{{- include "aes.check" (list "defaults" $values.defaults) -}}

{{- $site := dict "env" (dict "AES_START_PAUSED" $values.supervisor.startWait) -}}
{{- $demo := dict -}}
{{- if $values.demo.enabled -}}
  {{- $_ := set $site.env "AES_CONNECT_TO" (printf "demo:8081=%s-demo:8081" $fullname) -}}
  {{- if $values.demo.endpoints -}}
    {{- $demo = $root.Files.Get "files/demo-endpoints.yml" | fromYaml -}}
    {{- range $demo }}{{ $_ := set . "secretEnv" (dict "AES_SERVICE_PASSWORD" (dict "name" (print $fullname "-demo"))) }}{{ end -}}
  {{- end -}}
{{- end -}}

{{- range $name := concat (keys $demo) (keys $values.endpoints) -}}
  {{- $own := get $values.endpoints $name | default dict -}}
  {{- $place := print "endpoints." $name -}}
  {{- include "aes.check" (list $place $own) -}}
  {{- $part := dict "root" $root "component" "endpoint" "slug" (include "aes.slug" (list $name 33)) "ports" (list (dict "name" "http" "port" 9464)) -}}
  {{- $identity := dict "env" (dict "AES_NAME" $name) "secretEnv" (dict "AES_ADMIN_TOKEN" (dict "name" $tokens "key" $name)) -}}
  {{- include "aes.overlay" (list $part $values.pods $site $client $values.defaults (get $demo $name | default dict) $own $identity) -}}
  {{- range list "AES_DIRECTION" "AES_QUEUE" -}}
    {{- if not (include "aes.setting" (list $part .)) }}{{ fail (printf "%s.env: %s is missing." $place .) }}{{ end -}}
  {{- end -}}

  {{- $no := list "false" "no" "off" "0" -}}
  {{- $inbound := has (include "aes.setting" (list $part "AES_DIRECTION")) (list "inbound" "ib") -}}
  {{- $shared := and $inbound (has (include "aes.setting" (list $part "AES_EXCLUSIVE")) $no) -}}
  {{- $replicas := int (dig "replicas" 1 $own) -}}
  {{- if and (gt $replicas 1) (not $shared) -}}
    {{- fail (printf "%s.replicas: only an inbound endpoint with AES_EXCLUSIVE=false, which gives up order, may run twice." $place) -}}
  {{- end -}}
  {{- if has (include "aes.setting" (list $part "AES_ENABLED")) $no }}{{ $replicas = 0 }}{{ end -}}
  {{- $_ := set $part "replicas" $replicas -}}

  {{- $drain := include "aes.seconds" (list $place (include "aes.setting" (list $part "AES_DRAIN_TIMEOUT") | default "10s")) -}}
  {{- $_ := set $part "grace" (add $drain 10) -}}
  {{- with include "aes.setting" (list $part "AES_MEMORY_LIMIT") -}}
    {{- $limits := dict "memory" (include "aes.quantity" (list $place .)) -}}
    {{- $_ := mergeOverwrite $part.options (dict "resources" (dict "limits" $limits)) -}}
  {{- end -}}
  {{- $_ := set $found $name $part -}}
{{- end -}}
{{- end -}}

{{/* (list place duration): whole seconds, rounded up. */}}
{{- define "aes.seconds" -}}
{{- $amount := regexFind "^[0-9]+(\\.[0-9]+)?" (last .) -}}
{{- $factor := get (dict "" 1 "ms" 0.001 "s" 1 "m" 60 "min" 60 "h" 3600) (trimPrefix $amount (last .)) -}}
{{- if not (and $amount $factor) }}{{ fail (printf "%s: AES_DRAIN_TIMEOUT must be a duration such as 20s." (first .)) }}{{ end -}}
{{- mulf $amount $factor | ceil | int -}}
{{- end -}}

{{/* (list place size): as Kubernetes writes it. */}}
{{- define "aes.quantity" -}}
{{- $amount := regexFind "^[0-9]+(\\.[0-9]+)?" (last .) -}}
{{- $unit := trimPrefix $amount (last .) -}}
{{- $units := dict "" "" "b" "" "kib" "Ki" "mib" "Mi" "gib" "Gi" "kb" "k" "mb" "M" "gb" "G" -}}
{{- if not (and $amount (hasKey $units $unit)) }}{{ fail (printf "%s: AES_MEMORY_LIMIT must be a size such as 512MiB." (first .)) }}{{ end -}}
{{- print $amount (get $units $unit) -}}
{{- end -}}
