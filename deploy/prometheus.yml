# For the Compose stack, where each service is a host.
global:
  scrape_interval: 1m
  evaluation_interval: 1m
rule_files: [rules.yml]
scrape_configs:
  - job_name: hazefield
    static_configs:
      - targets: ["web:8000"]
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
