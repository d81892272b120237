{{/* A part that is one pod with a volume, behind a Service. */}}
{{- define "aes.stateful" -}}
{{- $service := .options.service | default dict -}}
{{- $_ := set . "ports" (concat .ports ($service.extraPorts | default list)) -}}
{{- include "aes.configMap" . }}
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
    {{- include "aes.selector" . | nindent 4 }}
  ports:
    {{- range .ports }}
    - { name: {{ quote .name }}, port: {{ int .port }}, targetPort: {{ quote .name }}, protocol: {{ .protocol | default "TCP" }} }
    {{- end }}
---
apiVersion: apps/v1
kind: StatefulSet
{{ include "aes.metadata" . }}
spec:
  replicas: 1
  serviceName: {{ include "aes.name" . }}
  {{- /* Under the default policy, a pod with bad settings blocks the upgrade that would mend them. */}}
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "aes.selector" . | nindent 6 }}
  template:
    {{- include "aes.pod" . | nindent 4 }}
  {{- /* No upgrade may change this, so it has no label with a version. */}}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .options.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ quote .options.storage.size }}
{{- end -}}
