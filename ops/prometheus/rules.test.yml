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
      - series: 'hazefield_faults{project="p",cause="broker"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldServiceDown, eval_time: 10m}
      - alertname: HazefieldServiceDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {project: p, cause: broker, severity: critical}
            exp_annotations:
              summary: The database, the object store or Redis fails.
              runbook: docs/runbook.md#hazefieldservicedown
  - interval: 1m
    input_series:
      - series: 'hazefield_faults{project="p",cause="not-running"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldNotRunning, eval_time: 10m}
      - alertname: HazefieldNotRunning
        eval_time: 12m
        exp_alerts:
          - exp_labels: {project: p, cause: not-running, severity: critical}
            exp_annotations:
              summary: The beat or the workers have stopped, so the feeds are not being read.
              runbook: docs/runbook.md#hazefieldnotrunning
  - interval: 1m
    input_series:
      - series: 'hazefield_faults{project="p",cause="silent-feed"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldFeedSilent, eval_time: 14m}
      - alertname: HazefieldFeedSilent
        eval_time: 16m
        exp_alerts:
          - exp_labels: {project: p, cause: silent-feed, severity: critical}
            exp_annotations:
              summary: A feed has not delivered a day that is due.
              runbook: docs/runbook.md#hazefieldfeedsilent
  - interval: 1m
    input_series:
      - series: 'hazefield_faults{project="p",cause="late-map"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldMapLate, eval_time: 39m}
      - alertname: HazefieldMapLate
        eval_time: 41m
        exp_alerts:
          - exp_labels: {project: p, cause: late-map, severity: critical}
            exp_annotations:
              summary: There are readings for a day that is overdue, but no map.
              runbook: docs/runbook.md#hazefieldmaplate
  - interval: 1m
    input_series:
      - series: 'hazefield_faults{project="p",cause="failing-step"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldStepFailing, eval_time: 14m}
      - alertname: HazefieldStepFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {project: p, cause: failing-step, severity: warning}
            exp_annotations:
              summary: A step keeps failing.
              runbook: docs/runbook.md#hazefieldstepfailing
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
      - series: 'hazefield_faults{project="p",cause="lost-product"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldProductLost, eval_time: 14m}
      - alertname: HazefieldProductLost
        eval_time: 16m
        exp_alerts:
          - exp_labels: {project: p, cause: lost-product, severity: critical}
            exp_annotations:
              summary: A published file has gone, and has not been put back.
              runbook: docs/runbook.md#hazefieldproductlost
  - interval: 1m
    input_series:
      - series: 'hazefield_faults{project="p",cause="undelivered"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldAlertsUndelivered, eval_time: 14m}
      - alertname: HazefieldAlertsUndelivered
        eval_time: 16m
        exp_alerts:
          - exp_labels: {project: p, cause: undelivered, severity: critical}
            exp_annotations:
              summary: An alert has not reached one of its recipients.
              runbook: docs/runbook.md#hazefieldalertsundelivered
  - interval: 1m
    input_series:
      - series: 'hazefield_faults{project="p",cause="unusable-input"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldInputUnusable, eval_time: 14m}
      - alertname: HazefieldInputUnusable
        eval_time: 16m
        exp_alerts:
          - exp_labels: {project: p, cause: unusable-input, severity: warning}
            exp_annotations:
              summary: A file, a feed or a setting cannot be used.
              runbook: docs/runbook.md#hazefieldinputunusable
  - interval: 1m
    input_series:
      - series: 'hazefield_faults{project="p",cause="rejected-rows"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldRowsRejected, eval_time: 14m}
      - alertname: HazefieldRowsRejected
        eval_time: 16m
        exp_alerts:
          - exp_labels: {project: p, cause: rejected-rows, severity: warning}
            exp_annotations:
              summary: Rows of a recent file were rejected.
              runbook: docs/runbook.md#hazefieldrowsrejected
  - interval: 1m
    input_series:
      - series: 'hazefield_faults{project="p",cause="held-delivery"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldDeliveryHeld, eval_time: 14m}
      - alertname: HazefieldDeliveryHeld
        eval_time: 16m
        exp_alerts:
          - exp_labels: {project: p, cause: held-delivery, severity: critical}
            exp_annotations:
              summary: A delivery cannot be true, and is not on the maps.
              runbook: docs/runbook.md#hazefielddeliveryheld
  - interval: 1m
    input_series:
      - series: 'hazefield_faults{project="p",cause="silent-stations"}'
        values: 0x9 1x40
    alert_rule_test:
      - {alertname: HazefieldStationsMissing, eval_time: 14m}
      - alertname: HazefieldStationsMissing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {project: p, cause: silent-stations, severity: warning}
            exp_annotations:
              summary: Over a third of the usual stations are silent.
              runbook: docs/runbook.md#hazefieldstationsmissing
  - interval: 5m
    input_series:
      - series: 'hazefield_notices{project="p",rule="station-shift"}'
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
              summary: A station needs a look, or the model's intervals do not fit its errors.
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
