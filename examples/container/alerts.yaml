# Rules for Prometheus, whose job for Hubgate is called hubgate. docs/monitoring.md explains them.

groups:
  - name: hubgate
    rules:
      - alert: HubgateProblem
        expr: max by (code) (hubgate_problem) == 1
        for: 5m
        annotations:
          summary: "Hubgate has the problem {{ $labels.code }}. Run `hubgate status`."
      - alert: HubgateSilent
        expr: absent(up{job="hubgate"} == 1)
        for: 5m
        annotations:
          summary: Hubgate's metrics cannot be read.
      - alert: HubgateEventsWait
        expr: max(hubgate_events_oldest_waiting_seconds) > 3600
        for: 5m
        annotations:
          summary: An event has waited an hour. Run `hubgate events list --failed`.
      # Only `hubgate serve` counts its requests.
      - alert: HubgateFails
        expr: >
          sum(rate(hubgate_requests_total{status=~"5..", route!~"/api/health.*"}[5m]))
          / sum(rate(hubgate_requests_total{route!~"/api/health.*|/livez"}[5m])) > 0.05
        for: 5m
        annotations:
          summary: Over 5% of Hubgate's answers are errors. Read its log.
