# Run with: promtool test rules rules.test.yml
rule_files: [rules.yml]
tests:
  - interval: 1m
    input_series:
      - series: 'up{job="hazefield"}'
        values: 1x9 0x20
    alert_rule_test:
      - {alertname: HazefieldDown, eval_time: 12m}
      - alertname: HazefieldDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: hazefield, severity: critical}
            exp_annotations:
              summary: The hazefield server does not answer, so nothing is being watched.
              runbook: docs/runbook.md#hazefielddown
  - interval: 1m
    input_series:
      - series: 'hazefield_database_up{project="p"}'
        values: 1x30
      - series: 'hazefield_broker_up{project="p"}'
        values: 1x9 0x20
    alert_rule_test:
      - {alertname: HazefieldServiceDown, eval_time: 12m}
      - alertname: HazefieldServiceDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {project: p, severity: critical}
            exp_annotations:
              summary: The database or Redis does not answer.
              runbook: docs/runbook.md#hazefieldservicedown
  - interval: 1m
    input_series:
      - series: 'hazefield_last_success_timestamp_seconds{project="p",step="ingest"}'
        values: 0+60x10 600x20
      - series: 'hazefield_poll_interval_seconds{project="p"}'
        values: 15x31
    alert_rule_test:
      - {alertname: HazefieldNotRunning, eval_time: 19m}
      - alertname: HazefieldNotRunning
        eval_time: 21m
        exp_alerts:
          - exp_labels: {project: p, severity: critical}
            exp_annotations:
              summary: Nothing has looked at the feeds for 40 beats. The beat or the workers have stopped.
              runbook: docs/runbook.md#hazefieldnotrunning
  - interval: 5m
    input_series:
      - series: 'hazefield_newest_data_timestamp_seconds{project="p"}'
        values: 0x500
    alert_rule_test:
      - {alertname: HazefieldFeedSilent, eval_time: 35h}
      - alertname: HazefieldFeedSilent
        eval_time: 37h
        exp_alerts:
          - exp_labels: {project: p, severity: critical}
            exp_annotations:
              summary: By noon there was still no reading for yesterday.
              runbook: docs/runbook.md#hazefieldfeedsilent
  - interval: 5m
    input_series:
      - series: 'hazefield_newest_map_timestamp_seconds{project="p"}'
        values: 0x500
      - series: 'hazefield_newest_data_timestamp_seconds{project="p"}'
        values: 0x450 86400x50
    alert_rule_test:
      - {alertname: HazefieldMapLate, eval_time: 37h}
      - alertname: HazefieldMapLate
        eval_time: 39h
        exp_alerts:
          - exp_labels: {project: p, severity: critical}
            exp_annotations:
              summary: There are readings for a day that is overdue, but no map.
              runbook: docs/runbook.md#hazefieldmaplate
  - interval: 1m
    input_series:
      - series: 'hazefield_parked_steps{project="p",step="publish"}'
        values: 0x4 1x5
    alert_rule_test:
      - {alertname: HazefieldStepParked, eval_time: 3m}
      - alertname: HazefieldStepParked
        eval_time: 6m
        exp_alerts:
          - exp_labels: {project: p, step: publish, severity: critical}
            exp_annotations:
              summary: A step has failed too often, and waits for a person.
              runbook: docs/runbook.md#hazefieldstepparked
  - interval: 1m
    input_series:
      - series: 'hazefield_undelivered_alerts{project="p"}'
        values: 1x5 0x5 2x30
    alert_rule_test:
      - {alertname: HazefieldAlertsUndelivered, eval_time: 20m}
      - alertname: HazefieldAlertsUndelivered
        eval_time: 30m
        exp_alerts:
          - exp_labels: {project: p, severity: critical}
            exp_annotations:
              summary: An alert has not reached its recipient.
              runbook: docs/runbook.md#hazefieldalertsundelivered
  - interval: 1m
    input_series:
      - series: 'hazefield_unusable_inputs{project="p"}'
        values: 1x40
    alert_rule_test:
      - {alertname: HazefieldInputUnusable, eval_time: 20m}
      - alertname: HazefieldInputUnusable
        eval_time: 35m
        exp_alerts:
          - exp_labels: {project: p, severity: warning}
            exp_annotations:
              summary: A file, a feed or a setting cannot be used.
              runbook: docs/runbook.md#hazefieldinputunusable
  - interval: 1m
    input_series:
      - series: 'hazefield_held_deliveries{project="p"}'
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: HazefieldDeliveryHeld, eval_time: 12m}
      - alertname: HazefieldDeliveryHeld
        eval_time: 20m
        exp_alerts:
          - exp_labels: {project: p, severity: critical}
            exp_annotations:
              summary: A delivery cannot be true, and is not on the maps.
              runbook: docs/runbook.md#hazefielddeliveryheld
  - interval: 5m
    input_series:
      - series: 'hazefield_stations_reporting{project="p"}'
        values: 40x11 30x96 20x96
    alert_rule_test:
      - {alertname: HazefieldStationsMissing, eval_time: 8h}
      - alertname: HazefieldStationsMissing
        eval_time: 16h
        exp_alerts:
          - exp_labels: {project: p, severity: warning}
            exp_annotations:
              summary: Far fewer stations report than in the last two weeks.
              runbook: docs/runbook.md#hazefieldstationsmissing
  - interval: 5m
    input_series:
      - series: 'hazefield_open_alerts{project="p",kind="health"}'
        values: 0x60
      - series: 'hazefield_interval_coverage_ratio{project="p"}'
        values: 0.95x24 0.7x36
    alert_rule_test:
      - {alertname: HazefieldModelUnhealthy, eval_time: 2h}
      - alertname: HazefieldModelUnhealthy
        eval_time: 4h
        exp_alerts:
          - exp_labels: {project: p, severity: warning}
            exp_annotations:
              summary: A health alert is open, or the model's intervals do not fit its errors.
              runbook: docs/runbook.md#hazefieldmodelunhealthy
  - interval: 1m
    input_series:
      - series: 'hazefield_disk_free_bytes{project="p"}'
        values: 10000000000x19 4000000000x30
      - series: 'hazefield_disk_size_bytes{project="p"}'
        values: 100000000000x50
    alert_rule_test:
      - {alertname: HazefieldDiskLow, eval_time: 19m}
      - alertname: HazefieldDiskLow
        eval_time: 40m
        exp_alerts:
          - exp_labels: {project: p, severity: warning}
            exp_annotations:
              summary: The disk has under 5% or 1 GB free.
              runbook: docs/runbook.md#hazefielddisklow
