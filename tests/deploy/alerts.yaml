# For `promtool test rules`: each alert of the manual comes, and goes.

rule_files: [../../examples/container/alerts.yaml]

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="hubgate"}', values: "1x30 0x10" }
      - { series: 'hubgate_problem{code="receiver_down"}', values: "0x4 1x9 0x25" }
      - { series: 'hubgate_problem{code="event_died"}', values: "0x40" }
      - { series: hubgate_events_oldest_waiting_seconds, values: "3400+60x14 0x25" }
      - { series: 'hubgate_requests_total{route="/api/auth",status="302"}', values: "0+10x40" }
      - { series: 'hubgate_requests_total{route="/api/auth",status="503"}', values: "0+1x14 14x25" }
      - { series: 'hubgate_requests_total{route="/api/health/status",status="503"}', values: "0+9x40" }
    alert_rule_test:
      - eval_time: 12m
        alertname: HubgateProblem
        exp_alerts:
          - exp_labels: { code: receiver_down }
            exp_annotations: { summary: "Hubgate has the problem receiver_down. Run `hubgate status`." }
      - eval_time: 12m
        alertname: HubgateEventsWait
        exp_alerts:
          - exp_annotations: { summary: "An event has waited an hour. Run `hubgate events list --failed`." }
      - eval_time: 12m
        alertname: HubgateFails
        exp_alerts:
          - exp_annotations: { summary: "Over 5% of Hubgate's answers are errors. Read its log." }
      - eval_time: 38m
        alertname: HubgateSilent
        exp_alerts:
          - exp_annotations: { summary: "Hubgate's metrics cannot be read." }
      - { eval_time: 25m, alertname: HubgateProblem }
      - { eval_time: 25m, alertname: HubgateEventsWait }
      - { eval_time: 25m, alertname: HubgateFails }
      - { eval_time: 25m, alertname: HubgateSilent }
