{{/* (list part port options): leads a host name to a named port of the part's Service. */}}
{{- define "aes.ingress" -}}
{{- $part := first . -}}
{{- $port := index . 1 -}}
{{- with last . }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
{{ include "aes.metadata" $part }}
  {{- with .annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if .tlsSecret }}
  tls:
    - hosts: [{{ quote .host }}]
      secretName: {{ quote .tlsSecret }}
  {{- end }}
  rules:
    - host: {{ quote .host }}
      http:
        paths:
          - path: {{ .path | default "/" | quote }}
            pathType: Prefix
            backend:
              service:
                name: {{ include "aes.name" $part }}
                port: { name: {{ $port }} }
{{- end }}
{{- end -}}

{{/* (options): the address that such an Ingress serves. */}}
{{- define "aes.ingressUrl" -}}
http{{ if .tlsSecret }}s{{ end }}://{{ .host }}{{ .path | default "/" }}
{{- end -}}
