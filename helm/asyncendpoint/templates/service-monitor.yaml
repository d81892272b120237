{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "aes.metadata" (dict "root" .) }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "aes.selector" (dict "root" .) | nindent 6 }}
    matchExpressions:
      - { key: app.kubernetes.io/component, operator: In, values: [broker, supervisor, endpoint] }
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      relabelings:
        {{- /* The operator's label "endpoint" names the port, and would displace ours. */}}
        - { action: labeldrop, regex: endpoint }
        {{- /* By this the alert rules know a part that has never answered. */}}
        - action: replace
          sourceLabels: [__meta_kubernetes_service_label_app_kubernetes_io_component]
          targetLabel: aes_part
{{- end }}
