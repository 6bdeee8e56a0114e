groups:
  - name: onrush
    rules:
      - alert: OnrushHasNoLeader
        expr: absent(onrush_controller_leader == 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No Onrush controller is at work, so no LoadTest starts or ends.
      - alert: OnrushAggregatorDown
        expr: absent(onrush_bus_up)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The Onrush aggregator is down, so no run gets a result.
      - alert: OnrushBusDown
        expr: onrush_bus_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The Onrush aggregator cannot reach NATS, and workers stop by themselves.
      - alert: OnrushQueueStuck
        expr: onrush_loadtests{phase="Queued"} > 0
        for: 2h
        labels: {severity: info}
        annotations:
          summary: LoadTests have been queued for two hours. Raise guardRails.maxConcurrent.
