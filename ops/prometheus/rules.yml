# Each alert has an entry of the same name in docs/runbook.md.
# `hazefield_faults` is the judgement that `hazefield status` and the page show.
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
        expr: hazefield_faults{cause=~"database|store|broker"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The database, the object store or Redis fails.
          runbook: docs/runbook.md#hazefieldservicedown
      - alert: HazefieldNotRunning
        expr: hazefield_faults{cause=~"stopped-beat|not-running"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The beat or the workers have stopped, so the feeds are not being read.
          runbook: docs/runbook.md#hazefieldnotrunning
      - alert: HazefieldFeedSilent
        expr: hazefield_faults{cause="silent-feed"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A feed has not delivered a day that is due.
          runbook: docs/runbook.md#hazefieldfeedsilent
      - alert: HazefieldMapLate
        expr: hazefield_faults{cause="late-map"} > 0
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: There are readings for a day that is overdue, but no map.
          runbook: docs/runbook.md#hazefieldmaplate
      - alert: HazefieldStepFailing
        expr: hazefield_faults{cause="failing-step"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A step keeps failing.
          runbook: docs/runbook.md#hazefieldstepfailing
      - alert: HazefieldStepParked
        expr: hazefield_parked_steps > 0
        labels: {severity: critical}
        annotations:
          summary: A step has failed too often, and waits for a person.
          runbook: docs/runbook.md#hazefieldstepparked
      - alert: HazefieldProductLost
        expr: hazefield_faults{cause="lost-product"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A published file has gone, and has not been put back.
          runbook: docs/runbook.md#hazefieldproductlost
      - alert: HazefieldAlertsUndelivered
        expr: hazefield_faults{cause="undelivered"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: An alert has not reached one of its recipients.
          runbook: docs/runbook.md#hazefieldalertsundelivered
      - alert: HazefieldInputUnusable
        expr: hazefield_faults{cause="unusable-input"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A file, a feed or a setting cannot be used.
          runbook: docs/runbook.md#hazefieldinputunusable
      - alert: HazefieldRowsRejected
        expr: hazefield_faults{cause="rejected-rows"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Rows of a recent file were rejected.
          runbook: docs/runbook.md#hazefieldrowsrejected
      - alert: HazefieldDeliveryHeld
        expr: hazefield_faults{cause="held-delivery"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A delivery cannot be true, and is not on the maps.
          runbook: docs/runbook.md#hazefielddeliveryheld
      - alert: HazefieldStationsMissing
        expr: hazefield_faults{cause="silent-stations"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over a third of the usual stations are silent.
          runbook: docs/runbook.md#hazefieldstationsmissing
      - alert: HazefieldModelUnhealthy
        expr: >-
          sum without (rule) (hazefield_notices) > 0
          or hazefield_interval_coverage_ratio < 0.8
          or hazefield_innovation_variance_ratio < 0.3
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A station needs a look, or the model's intervals do not fit its errors.
          runbook: docs/runbook.md#hazefieldmodelunhealthy
      - alert: HazefieldDiskLow
        expr: hazefield_disk_free_bytes < 0.05 * hazefield_disk_size_bytes or hazefield_disk_free_bytes < 1e9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The disk has under 5% or 1 GB free.
          runbook: docs/runbook.md#hazefielddisklow
