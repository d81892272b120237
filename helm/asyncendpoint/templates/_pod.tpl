{{/* A part's pod template. The part may have ports, a command, a grace period, a Secret of tokens and a claim for backups. */}}
{{- define "aes.pod" -}}
metadata:
  labels:
    {{- merge (include "aes.labels" . | fromYaml) (.options.podLabels | default dict) | toYaml | nindent 4 }}
  annotations:
    {{- merge (dict "checksum/files" (toJson .files | sha256sum)) (.options.podAnnotations | default dict) | toYaml | nindent 4 }}
spec:
  {{- include "aes.podSpec" . | nindent 2 }}
{{- end -}}

{{- define "aes.podSpec" -}}
{{- $image := .root.Values.image -}}
automountServiceAccountToken: false
{{- /* A Service named aes-broker would otherwise set variables that start with AES_. */}}
enableServiceLinks: false
terminationGracePeriodSeconds: {{ .grace | default 30 }}
securityContext:
  runAsNonRoot: true
  {{- range $key, $id := .root.Values.securityContext }}
  {{- if $id }}
  {{ $key }}: {{ int64 $id }}
  {{- end }}
  {{- end }}
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault
{{- with $image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $key, $value := pick .options "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" "priorityClassName" }}
{{- if $value }}
{{ toYaml (dict $key $value) }}
{{- end }}
{{- end }}
containers:
  - name: {{ .component }}
    image: {{ print $image.repository (ternary (print ":" ($image.tag | default .root.Chart.AppVersion)) (print "@" $image.digest) (empty $image.digest)) | quote }}
    imagePullPolicy: {{ $image.pullPolicy }}
    {{- if .command }}
    command:
      {{- range .command }}
      - {{ include "aes.literal" . }}
      {{- end }}
    {{- else }}
    args: [{{ .component }}]
    {{- end }}
    {{- if .files }}
    workingDir: /files
    {{- end }}
    {{- /* A part that cannot start says why last, which "kubectl describe" then shows. */}}
    terminationMessagePolicy: FallbackToLogsOnError
    env:
      {{- if eq .component "endpoint" }}
      - name: AES_ADVERTISED_HOST
        valueFrom:
          fieldRef: { fieldPath: status.podIP }
      {{- end }}
      {{- range .variables }}
      {{- if .secret }}
      - name: {{ quote .name }}
        valueFrom:
          secretKeyRef: { name: {{ quote .secret }}, key: {{ quote .key }} }
      {{- else if .value }}
      - name: {{ quote .name }}
        value: {{ include "aes.literal" .value }}
      {{- end }}
      {{- end }}
    {{- with .ports }}
    ports:
      {{- range . }}
      - { name: {{ quote .name }}, containerPort: {{ int .port }}, protocol: {{ .protocol | default "TCP" }} }
      {{- end }}
    {{- end }}
    {{- if not .command }}
    startupProbe:
      httpGet: { path: /healthz, port: http }
      periodSeconds: 1
      timeoutSeconds: 2
      failureThreshold: 300
    livenessProbe:
      httpGet: { path: /healthz, port: http }
      periodSeconds: 10
      timeoutSeconds: 5
      failureThreshold: 3
    readinessProbe:
      httpGet: { path: {{ .options.readinessPath | default "/readyz" }}, port: http }
      periodSeconds: 2
      timeoutSeconds: 5
      failureThreshold: 7
    {{- end }}
    {{- with .options.resources }}
    resources:
      {{- toYaml . | nindent 6 }}
    {{- end }}
    securityContext:
      allowPrivilegeEscalation: false
      readOnlyRootFilesystem: true
      capabilities:
        drop: [ALL]
    volumeMounts:
      - { name: tmp, mountPath: /tmp }
      {{- if .options.storage }}
      - { name: data, mountPath: /data }
      {{- end }}
      {{- if .backups }}
      - { name: backups, mountPath: /backups }
      {{- end }}
      {{- if .files }}
      - { name: files, mountPath: /files, readOnly: true }
      {{- end }}
      {{- if .tokens }}
      - { name: tokens, mountPath: /tokens, readOnly: true }
      {{- end }}
volumes:
  - name: tmp
    emptyDir: {}
  {{- with .backups }}
  - name: backups
    persistentVolumeClaim: { claimName: {{ quote . }} }
  {{- end }}
  {{- if .files }}
  - name: files
    projected:
      {{- include "aes.fileSources" . | nindent 6 }}
  {{- end }}
  {{- with .tokens }}
  - name: tokens
    secret: { secretName: {{ quote . }} }
  {{- end }}
{{- end -}}
