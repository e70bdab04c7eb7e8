# An example: critical alerts page at once, and warnings come by mail once a day.
global:
  smtp_smarthost: 127.0.0.1:25
  smtp_from: hazefield@example.org
  smtp_require_tls: false
route:
  receiver: mail
  group_by: [project, alertname]
  repeat_interval: 24h
  routes:
    - matchers: [severity="critical"]
      receiver: on-call
      repeat_interval: 4h
inhibit_rules:
  # Late maps and silent feeds follow from these, and need no page of their own.
  - source_matchers: [alertname=~"HazefieldServiceDown|HazefieldNotRunning"]
    target_matchers: [alertname=~"HazefieldMapLate|HazefieldFeedSilent|HazefieldStationsMissing"]
    equal: [project]
receivers:
  - name: mail
    email_configs:
      - to: operator@example.org
  - name: on-call
    email_configs:
      - to: on-call@example.org
        send_resolved: true
