# Every node reports the whole cluster's destinations, so those are taken by max and not by sum.
groups:
  - name: seriatim
    rules:
      - alert: SeriatimNodeDown
        expr: up{job="seriatim"} == 0 or seriatim_node_ready == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is down or cannot reach Redis"
      - alert: SeriatimClusterDown
        expr: absent(seriatim_node_ready == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No node is ready, so nothing is acknowledged"
      - alert: SeriatimSlotFaulty
        expr: max(seriatim_faulty_slots) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A partition or another slot is faulty, or does not answer. Run seriatim status"
      - alert: SeriatimKeysStuck
        expr: max by (destination, state) (seriatim_keys{state=~"failed|timed-out|diverted"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.destination }} has keys that are {{ $labels.state }}. Run seriatim status"
      - alert: SeriatimBacklogOld
        expr: max by (destination) (seriatim_oldest_message_age_seconds) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A message has waited in {{ $labels.destination }} for over 5 minutes"
      - alert: SeriatimDeadLetters
        expr: max by (destination) (increase(seriatim_dead_lettered_total[5m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.destination }} is setting messages aside"
      - alert: SeriatimConflicts
        expr: max by (destination) (increase(seriatim_conflicts_total[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.destination }} gets used numbers with other content, and does not deliver them. Run seriatim status"
      - alert: SeriatimDestinationFull
        expr: max by (destination) (increase(seriatim_refused_total[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.destination }} is full, and refuses publishers"
      - alert: SeriatimHistoryGivenUp
        expr: max by (destination) (increase(seriatim_history_given_up_bytes_total[5m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Redis is full, so {{ $labels.destination }} gives up history. Publishers are refused when none is left"
      - alert: SeriatimBridgeDown
        expr: max by (bridge) (seriatim_bridge_state{state="connected"}) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The bridge {{ $labels.bridge }} is down, or holds messages back. Run seriatim status"
      - alert: SeriatimGoalMissed
        expr: max by (destination, group) (seriatim_group_performance_index) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The group {{ $labels.group }} of {{ $labels.destination }} misses its goal. Run seriatim groups"
