{{/* (list text limit): a DNS label. A digest keeps apart the names that had to be changed. */}}
{{- define "aes.slug" -}}
{{- $text := first . -}}
{{- $limit := int (last .) -}}
{{- $plain := regexReplaceAll "[^a-z0-9]+" (lower $text) "-" | trimAll "-" -}}
{{- if and (eq $plain $text) (le (len $text) $limit) -}}
{{- $text -}}
{{- else -}}
{{- $plain | trunc (int (sub $limit 7)) | trimSuffix "-" }}-{{ sha256sum $text | trunc 6 -}}
{{- end -}}
{{- end -}}

{{/* A Service's name starts with a letter, and this leaves an endpoint's name 33 of the 63 characters. */}}
{{- define "aes.fullname" -}}
{{- $name := .Values.fullnameOverride | default .Release.Name -}}
{{- include "aes.slug" (list (ternary $name (print "aes-" $name) (regexMatch "^[A-Za-z]" $name)) 26) -}}
{{- end -}}

{{/* These take a part: a dict with root, and unless the whole release is meant, component and perhaps slug. */}}
{{- define "aes.name" -}}
{{- include "aes.fullname" .root -}}
{{- if .slug }}-ep-{{ .slug }}{{ else if .component }}-{{ .component }}{{ end -}}
{{- end -}}

{{- define "aes.selector" -}}
app.kubernetes.io/name: asyncendpoint
app.kubernetes.io/instance: {{ quote .root.Release.Name }}
{{- with .component }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- with .slug }}
aes.endpoint: {{ quote . }}
{{- end }}
{{- end -}}

{{- define "aes.labels" -}}
{{ include "aes.selector" . }}
app.kubernetes.io/version: {{ quote .root.Chart.AppVersion }}
app.kubernetes.io/managed-by: {{ .root.Release.Service }}
helm.sh/chart: {{ print .root.Chart.Name "-" .root.Chart.Version | replace "+" "_" | trunc 63 | quote }}
{{- end -}}

{{/* It ends within the labels, so more can follow. */}}
{{- define "aes.metadata" -}}
metadata:
  name: {{ include "aes.name" . }}
  namespace: {{ quote .root.Release.Namespace }}
  labels:
    {{- include "aes.labels" . | nindent 4 }}
{{- end -}}

{{- define "aes.adminSecret" -}}
{{- .Values.supervisor.existingSecret | default (print (include "aes.fullname" .) "-admin") -}}
{{- end -}}

{{- define "aes.tokensSecret" -}}
{{- .Values.supervisor.existingTokensSecret | default (print (include "aes.fullname" .) "-tokens") -}}
{{- end -}}

{{/* Empty for an external broker without a login. */}}
{{- define "aes.loginSecret" -}}
{{- .Values.broker.existingSecret | default (ternary (print (include "aes.fullname" .) "-login") "" (empty .Values.broker.external.url)) -}}
{{- end -}}
