route:
  receiver: operators
  group_by: [alertname]
  group_wait: 10s
  group_interval: 5m
  repeat_interval: 24h
  routes:
    - matchers: [severity = critical]
      repeat_interval: 2h

receivers:
  # As it stands, alerts show in Alertmanager's own page alone. Add your mail, pager or webhook:
  #   webhook_configs:
  #     - url: http://your-host/alerts
  - name: operators

inhibit_rules:
  # While the pipeline is down or behind, every turbine looks silent.
  - source_matchers: ['alertname =~ "NoWorkerReady|PipelineLagging"']
    target_matchers: ['alertname =~ "TurbineSilent|CommandUnanswered"']
  - source_matchers: [alertname = RotorImbalanceSevere]
    target_matchers: [alertname = RotorImbalance, cause = pitch]
    equal: [turbine]
