# For the Compose profile "monitoring". Elsewhere, change the supervisor's address.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: asyncendpoint
    http_sd_configs:
      - url: http://supervisor:8080/targets
        refresh_interval: 15s
