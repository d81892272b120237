{{- with .Values.ingress }}
{{- if .enabled }}
{{- if not .host }}{{ fail "ingress.host is missing. Set it to the console's host name." }}{{ end }}
{{- $part := dict "root" $ "component" "supervisor" }}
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
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "aes.name" $part }}
                port: { name: http }
{{- end }}
{{- end }}
