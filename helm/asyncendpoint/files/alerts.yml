# Prometheus alert rules for AsyncEndpoint. The Helm chart embeds this file, and Compose mounts it.
# No rule names a job. The Prometheus Operator renames the label "endpoint" to "exported_endpoint"
# unless honorLabels is set, so no rule matches or groups by it, and the texts take either.
groups:
  - name: asyncendpoint
    rules:
      - alert: AesEndpointDown
        expr: aes_supervisor_endpoint_state{state=~"down|misconfigured"} == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ or $labels.exported_endpoint $labels.endpoint }} is {{ $labels.state }}"
          advice: Run "aes status" for the reason, and "aes logs" for its last words.

      # A target is ours if /targets listed it, or if it has shown our version.
      - alert: AesPartDown
        expr: up == 0 and on (job, instance) (up{aes_part!=""} or last_over_time(aes_build_info[1d]))
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus"
          advice: Check that it runs, and that Prometheus can reach its HTTP port.

      - alert: AesBrokerDown
        expr: aes_supervisor_broker_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The supervisor cannot reach the broker
          advice: Read the broker's log and start it again. Records wait at their sources meanwhile.

      - alert: AesEndpointRestartLoop
        expr: sum without (reason) (increase(aes_supervisor_restarts_total{reason=~"exited|hung"}[10m])) >= 5
        labels:
          severity: critical
        annotations:
          summary: "{{ or $labels.exported_endpoint $labels.endpoint }} keeps crashing or hanging"
          advice: Run "aes logs". If one message brings it down, park that message in the console.

      # For what Docker or Kubernetes restarts, which the supervisor does not count.
      - alert: AesPartRestartLoop
        expr: >-
          changes(process_start_time_seconds{aes_part!="endpoint"}[15m]) >= 4
          and on (job, instance) last_over_time(aes_build_info[15m])
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
          advice: Read the log of its previous run, and check its memory limit.

      - alert: AesEndpointBlocked
        expr: aes_endpoint_state{state="blocked"} == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ or $labels.exported_endpoint $labels.endpoint }} is blocked and needs a person"
          advice: Run "aes status" for the reason. Correct the cause, or park the message that holds it up.

      - alert: AesLongOutage
        expr: aes_endpoint_state{state="waiting"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ or $labels.exported_endpoint $labels.endpoint }} has waited out an outage for 15 minutes"
          advice: Run "aes status" to see what does not answer, and repair that. The endpoint resumes by itself.

      - alert: AesSourceBehind
        expr: aes_endpoint_behind_seconds > 900 unless aes_endpoint_first_load_records
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ or $labels.exported_endpoint $labels.endpoint }} is falling behind its source"
          advice: Run "aes status" for its state and position. If it runs, check AES_POLL_INTERVAL and AES_RATE_LIMIT.

      - alert: AesOldBacklog
        expr: aes_queue_oldest_message_age_seconds{queue!~".+[.]dead"} > 900
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The oldest message in {{ $labels.queue }} has waited {{ $value | humanizeDuration }}"
          advice: Check that an inbound endpoint reads this queue and is not paused. If it is only slow, raise AES_CONCURRENCY.

      - alert: AesMessagesParked
        expr: aes_queue_messages{queue=~".+[.]dead"} > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.queue }} holds parked messages: {{ $value }}"
          advice: Run "aes dead list" for the reasons, then replay or discard them.

      # With another broker there are no queue metrics, so the endpoint's own count stands in.
      - alert: AesEndpointParking
        expr: >-
          increase(aes_endpoint_messages_total{outcome="parked"}[1h]) > 0
          unless on (namespace) last_over_time(aes_broker_connections[1h])
        labels:
          severity: warning
        annotations:
          summary: "{{ or $labels.exported_endpoint $labels.endpoint }} has parked messages in the last hour"
          advice: Run "aes logs" for the reasons, then "aes dead replay QUEUE --all". The broker's own tools show and discard them.

      - alert: AesDiskLow
        expr: aes_broker_disk_free_bytes / aes_broker_disk_size_bytes < 0.1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The broker's disk has {{ $value | humanizePercentage }} free"
          advice: Enlarge the disk, or drain the largest queue, before the broker has to refuse messages.

      - alert: AesDiskFull
        expr: aes_broker_disk_full == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The broker refuses messages for lack of disk space
          advice: Free space or enlarge the disk. Records wait at their sources, and deliveries go on.

      - alert: AesBackupFailing
        expr: aes_broker_backup_failing == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The broker's scheduled backup keeps failing
          advice: Run "aes status" for the reason, and check the folder and its free space. Messages are not affected.
