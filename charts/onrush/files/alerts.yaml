groups:
  - name: onrush
    rules:
      - alert: OnrushHasNoLeader
        expr: absent(onrush_controller_leader == 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No Onrush controller is the leader, so runs cannot start or finish.
      - alert: OnrushAggregatorDown
        expr: absent(onrush_bus_up)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The Onrush aggregator is down, so runs cannot get results.
      - alert: OnrushBusDown
        expr: onrush_bus_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The Onrush aggregator cannot reach NATS. Workers that cannot reach NATS stop sending load.
      - alert: OnrushQueueStuck
        expr: onrush_loadtests{phase="Queued"} > 0
        for: 2h
        labels: {severity: info}
        annotations:
          summary: LoadTests have been queued for two hours. Raise guardRails.maxConcurrent.
