# Each alert has an entry of the same name in docs/runbook.md.
groups:
  - name: hazefield
    rules:
      - alert: HazefieldDown
        expr: up{job="hazefield"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The hazefield server does not answer, so nothing is being watched.
          runbook: docs/runbook.md#hazefielddown
      - alert: HazefieldServiceDown
        expr: hazefield_database_up == 0 or hazefield_broker_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The database or Redis does not answer.
          runbook: docs/runbook.md#hazefieldservicedown
      - alert: HazefieldNotRunning
        expr: >-
          time() - hazefield_last_success_timestamp_seconds{step="ingest"}
          > ignoring (step) 40 * hazefield_poll_interval_seconds
        labels: {severity: critical}
        annotations:
          summary: Nothing has looked at the feeds for 40 beats. The beat or the workers have stopped.
          runbook: docs/runbook.md#hazefieldnotrunning
      - alert: HazefieldFeedSilent
        expr: time() - hazefield_newest_data_timestamp_seconds > 36 * 3600
        labels: {severity: critical}
        annotations:
          summary: By noon there was still no reading for yesterday.
          runbook: docs/runbook.md#hazefieldfeedsilent
      - alert: HazefieldMapLate
        expr: >-
          time() - hazefield_newest_map_timestamp_seconds > 36 * 3600
          and hazefield_newest_data_timestamp_seconds > hazefield_newest_map_timestamp_seconds
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: There are readings for a day that is overdue, but no map.
          runbook: docs/runbook.md#hazefieldmaplate
      - alert: HazefieldStepParked
        expr: hazefield_parked_steps > 0
        labels: {severity: critical}
        annotations:
          summary: A step has failed too often, and waits for a person.
          runbook: docs/runbook.md#hazefieldstepparked
      - alert: HazefieldAlertsUndelivered
        expr: hazefield_undelivered_alerts > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: An alert has not reached its recipient.
          runbook: docs/runbook.md#hazefieldalertsundelivered
      - alert: HazefieldInputUnusable
        expr: hazefield_unusable_inputs > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A file, a feed or a setting cannot be used.
          runbook: docs/runbook.md#hazefieldinputunusable
      - alert: HazefieldDeliveryHeld
        expr: hazefield_held_deliveries > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A delivery cannot be true, and is not on the maps.
          runbook: docs/runbook.md#hazefielddeliveryheld
      - alert: HazefieldStationsMissing
        expr: hazefield_stations_reporting < 0.7 * max_over_time(hazefield_stations_reporting[14d])
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: Far fewer stations report than in the last two weeks.
          runbook: docs/runbook.md#hazefieldstationsmissing
      - alert: HazefieldModelUnhealthy
        expr: >-
          hazefield_open_alerts{kind="health"} > 0
          or hazefield_interval_coverage_ratio < 0.8
          or hazefield_innovation_variance_ratio < 0.3
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A health alert is open, or the model's intervals do not fit its errors.
          runbook: docs/runbook.md#hazefieldmodelunhealthy
      - alert: HazefieldDiskLow
        expr: hazefield_disk_free_bytes < 0.05 * hazefield_disk_size_bytes or hazefield_disk_free_bytes < 1e9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The disk has under 5% or 1 GB free.
          runbook: docs/runbook.md#hazefielddisklow
