{{- $endpoints := dict }}
{{- include "aes.endpoints" (list . $endpoints) }}
{{- range $endpoints }}
{{- include "aes.configMap" . }}
---
apiVersion: v1
kind: Service
{{ include "aes.metadata" . }}
spec:
  {{- /* The supervisor must find every replica, ready or not. */}}
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "aes.selector" . | nindent 4 }}
  ports:
    - { name: http, port: 9464, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
{{ include "aes.metadata" . }}
spec:
  replicas: {{ .replicas }}
  strategy:
    {{- if .push }}
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 0, maxSurge: 100% }
    {{- else }}
    {{- /* Also with replicas, since the queue bridges the gap. */}}
    type: Recreate
    {{- end }}
  revisionHistoryLimit: 2
  selector:
    matchLabels:
      {{- include "aes.selector" . | nindent 6 }}
  template:
    {{- include "aes.pod" . | nindent 4 }}
{{- end }}
