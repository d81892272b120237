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

{{- $site := dict "env" (dict "AES_START_PAUSED" $values.supervisor.startWait "AES_SUPERVISOR_URL" (printf "http://%s-supervisor:8080" $fullname)) -}}
{{- $_ := merge $site.env (pick ($values.supervisor.env | default dict) "AES_HISTORY") -}}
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
  {{- include "aes.ownLogin" (list $place $name $part $values.defaults $own) -}}

  {{- $no := list "false" "no" "off" "0" -}}
  {{- $inbound := has (include "aes.setting" (list $part "AES_DIRECTION")) (list "inbound" "ib") -}}
  {{- $shared := and $inbound (has (include "aes.setting" (list $part "AES_EXCLUSIVE")) $no) -}}
  {{- $isPush := and (not $inbound) (eq (include "aes.setting" (list $part "AES_SOURCE")) "push") -}}
  {{- $replicas := int (dig "replicas" 1 $own) -}}
  {{- if and (gt $replicas 1) (not (or $shared $isPush)) -}}
    {{- fail (printf "%s.replicas: only a push endpoint may run twice, or an inbound one with AES_EXCLUSIVE=false, which gives up order." $place) -}}
  {{- end -}}
  {{- if and (gt $replicas 1) (hasKey $part.variables "AES_OAUTH_REFRESH_TOKEN") -}}
    {{- fail (printf "%s.replicas: only one process at a time can use a refresh token. Run one replica." $place) -}}
  {{- end -}}
  {{- if and (include "aes.setting" (list $part "AES_HISTORY")) (not $site.env.AES_HISTORY) -}}
    {{- fail (printf "%s: the supervisor keeps the history. Set AES_HISTORY in supervisor.env, and every endpoint gets it." $place) -}}
  {{- end -}}
  {{- if has (include "aes.setting" (list $part "AES_ENABLED")) $no }}{{ $replicas = 0 }}{{ end -}}
  {{- $_ := set $part "replicas" $replicas -}}

  {{- if $isPush -}}
    {{- include "aes.push" (list $place $name $part) -}}
  {{- else if $own.push -}}
    {{- fail (printf "%s.push: this needs AES_DIRECTION: outbound and AES_SOURCE: push in env." $place) -}}
  {{- end -}}

  {{- $drain := include "aes.seconds" (list $place $part "AES_DRAIN_TIMEOUT" "10s") -}}
  {{- $delay := include "aes.seconds" (list $place $part "AES_PUSH_STOP_DELAY" "0s") -}}
  {{- $_ := set $part "grace" (add $delay $drain 10) -}}
  {{- with include "aes.setting" (list $part "AES_MEMORY_LIMIT") -}}
    {{- $limits := dict "memory" (include "aes.quantity" (list $place .)) -}}
    {{- $_ := mergeOverwrite $part.options (dict "resources" (dict "limits" $limits)) -}}
  {{- end -}}
  {{- $_ := set $found $name $part -}}
{{- end -}}
{{- end -}}

{{/* (list place name part): gives a push endpoint its port, and in "push" the part that its Service and Ingress stand for. */}}
{{- define "aes.push" -}}
{{- $part := last . -}}
{{- $port := include "aes.setting" (list $part "AES_PUSH_PORT") | atoi -}}
{{- if or (lt $port 1024) (gt $port 65535) (eq $port 9464) -}}
  {{- fail (printf "%s.env: set AES_PUSH_PORT to a port above 1023 other than 9464, such as 8100. push.service.port may be any." (first .)) -}}
{{- end -}}
{{- $_ := set $part "ports" (append $part.ports (dict "name" "push" "port" $port)) -}}
{{- $_ := set $part "push" (dict "root" $part.root "component" (print "push-" (include "aes.slug" (list (index . 1) 31))) "port" $port) -}}
{{- /* Every node and load balancer must have heard that a pod is going before it closes its port. */ -}}
{{- $_ := merge $part.variables (dict "AES_PUSH_STOP_DELAY" (dict "name" "AES_PUSH_STOP_DELAY" "value" "10s")) -}}
{{- if eq $part.options.readinessPath "/healthz" }}{{ $_ := set $part.options "readinessPath" "/startedz" }}{{ end -}}
{{- end -}}

{{/* (list place part setting default): a duration in whole seconds, rounded up. */}}
{{- define "aes.seconds" -}}
{{- $written := include "aes.setting" (slice . 1 3) | default (last .) -}}
{{- $amount := regexFind "^[0-9]+(\\.[0-9]+)?" $written -}}
{{- $factor := get (dict "" 1 "ms" 0.001 "s" 1 "m" 60 "min" 60 "h" 3600) (trimPrefix $amount $written) -}}
{{- if not (and $amount $factor) }}{{ fail (printf "%s: %s must be a duration such as 20s." (first .) (index . 2)) }}{{ end -}}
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
