# An example for one machine.
global:
  scrape_interval: 1m
rule_files: [rules.yml]
scrape_configs:
  - job_name: hazefield
    static_configs:
      - targets: ["127.0.0.1:8000"]
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]
