{{/* A ConfigMap's key cannot hold every path. */}}
{{- define "aes.fileKey" -}}
{{- if regexMatch "^[A-Za-z0-9_.-]{1,200}$" . }}{{ . }}{{ else }}{{ sha256sum . | trunc 16 }}{{ end -}}
{{- end -}}

{{/* The ConfigMap with those of a part's files that are no secret, if there are any. */}}
{{- define "aes.configMap" -}}
{{- $kinds := dict "data" dict "binaryData" dict -}}
{{- range $path, $file := .files -}}
  {{- range $kind, $content := pick $file "data" "binaryData" -}}
    {{- $_ := set (get $kinds $kind) (include "aes.fileKey" $path) $content -}}
  {{- end -}}
{{- end -}}
{{- if or $kinds.data $kinds.binaryData }}
---
apiVersion: v1
kind: ConfigMap
{{ include "aes.metadata" . }}
{{- range $kind, $files := $kinds }}
{{- if $files }}
{{ $kind }}:
  {{- range $key, $content := $files }}
  {{ quote $key }}: {{ include "aes.text" $content }}
  {{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- end -}}

{{/* Joins the ConfigMap and the Secrets in one folder. */}}
{{- define "aes.fileSources" -}}
sources:
  {{- range $path, $file := .files }}
  - {{ ternary "secret" "configMap" (hasKey $file "secret") }}:
      name: {{ $file.secret | default (include "aes.name" $) | quote }}
      items:
        - { key: {{ $file.key | default (include "aes.fileKey" $path) | quote }}, path: {{ include "aes.text" $path }} }
  {{- end }}
{{- end -}}
