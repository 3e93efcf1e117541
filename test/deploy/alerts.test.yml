# For promtool test rules. Each alert is quiet at first, and fires once its cause has come.
rule_files: [../../deploy/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'seriatim_node_ready{instance="a"}', values: 1 1 1 0+0x8 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimNodeDown, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimNodeDown
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations: { summary: "a is down or cannot reach Redis" }
  - interval: 1m
    input_series:
      - { series: 'seriatim_node_ready{instance="a"}', values: 1 1 1 0+0x8 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimClusterDown, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimClusterDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "No node is ready, so nothing is acknowledged" }
  - interval: 1m
    input_series:
      - { series: 'seriatim_keys{destination="orders",state="failed"}', values: 0 0 0 2+0x8 }
      - { series: 'seriatim_keys{destination="orders",state="ready"}', values: 5+0x11 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimKeysStuck, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimKeysStuck
        exp_alerts:
          - exp_labels: { destination: orders, state: failed, severity: critical }
            exp_annotations: { summary: "orders has keys that are failed. Run seriatim status" }
  - interval: 1m
    input_series:
      - { series: 'seriatim_oldest_message_age_seconds{destination="orders"}', values: 120+60x11 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimBacklogOld, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimBacklogOld
        exp_alerts:
          - exp_labels: { destination: orders, severity: warning }
            exp_annotations: { summary: "A message has waited in orders for over 5 minutes" }
  - interval: 1m
    input_series:
      - { series: 'seriatim_dead_lettered_total{destination="orders"}', values: 4 4 4 5+1x8 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimDeadLetters, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimDeadLetters
        exp_alerts:
          - exp_labels: { destination: orders, severity: warning }
            exp_annotations: { summary: "orders is setting messages aside" }
  - interval: 1m
    input_series:
      - { series: 'seriatim_refused_total{destination="orders"}', values: 4 4 4 5+1x8 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimDestinationFull, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimDestinationFull
        exp_alerts:
          - exp_labels: { destination: orders, severity: critical }
            exp_annotations: { summary: "orders is full, and refuses publishers" }
  - interval: 1m
    input_series:
      - {
          series: 'seriatim_group_performance_index{destination="orders", group="billing"}',
          values: 0.5 0.9 2+0x9,
        }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimGoalMissed, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimGoalMissed
        exp_alerts:
          - exp_labels: { destination: orders, group: billing, severity: warning }
            exp_annotations: { summary: "The group billing of orders misses its goal. Run seriatim groups" }
  - interval: 1m
    input_series:
      - { series: 'seriatim_faulty_slots{instance="a"}', values: 0 0 0 1+0x8 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimSlotFaulty, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimSlotFaulty
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              { summary: "A partition or another slot is faulty, or does not answer. Run seriatim status" }
  - interval: 1m
    input_series:
      - { series: 'seriatim_conflicts_total{destination="meters",instance="a"}', values: 4 4 4 5+1x8 }
      - { series: 'seriatim_conflicts_total{destination="meters",instance="b"}', values: 4 4 4 5+1x8 }
      - { series: 'seriatim_conflicts_total{destination="cured",instance="a"}', values: 9+0x11 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimConflicts, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimConflicts
        exp_alerts:
          - exp_labels: { destination: meters, severity: critical }
            exp_annotations:
              summary: "meters gets used numbers with other content, and does not deliver them. Run seriatim status"
  - interval: 1m
    input_series:
      - { series: 'seriatim_bridge_state{bridge="old",state="connected",instance="a"}', values: 1 1 1 0+0x8 }
      - { series: 'seriatim_bridge_state{bridge="well",state="connected",instance="a"}', values: 1+0x11 }
      - { series: 'seriatim_bridge_state{bridge="well",state="down",instance="a"}', values: 0+0x11 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimBridgeDown, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimBridgeDown
        exp_alerts:
          - exp_labels: { bridge: old, severity: critical }
            exp_annotations:
              { summary: "The bridge old is down, or holds messages back. Run seriatim status" }
  - interval: 1m
    input_series:
      - { series: 'seriatim_history_given_up_bytes_total{destination="orders"}', values: 0 0 0 4096+4096x8 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SeriatimHistoryGivenUp, exp_alerts: [] }
      - eval_time: 10m
        alertname: SeriatimHistoryGivenUp
        exp_alerts:
          - exp_labels: { destination: orders, severity: warning }
            exp_annotations:
              {
                summary: "Redis is full, so orders gives up history. Publishers are refused when none is left",
              }
