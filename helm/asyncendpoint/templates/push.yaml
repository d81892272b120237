{{- $endpoints := dict }}
{{- include "aes.endpoints" (list . $endpoints) }}
{{- range $name, $endpoint := $endpoints }}
{{- with $endpoint.push }}
{{- $service := dig "push" "service" dict $endpoint.options }}
---
apiVersion: v1
kind: Service
{{ include "aes.metadata" . }}
  {{- with $service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $service.type | default "ClusterIP" }}
  selector:
    {{- include "aes.selector" $endpoint | nindent 4 }}
  ports:
    - { name: push, port: {{ $service.port | default .port | int }}, targetPort: push }
{{- with dig "push" "ingress" dict $endpoint.options }}
{{- include "aes.ingress" (list $endpoint.push "push" .) }}
{{- end }}
{{- end }}
{{- end }}
