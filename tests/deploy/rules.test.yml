# For `promtool test rules`. Each alert fires for its cause, and stays quiet for its look-alike.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 15s

tests:
  - name: an imbalance stands while its partition moves, and ends with its alarm
    interval: 1m
    input_series:
      - {series: 'rotortrim_alarm{instance="a", turbine="T1", cause="pitch", blades="2"}', values: 1x3 stale}
      - {series: 'rotortrim_alarm{instance="b", turbine="T1", cause="pitch", blades="2"}', values: _x4 1x5 stale}
      - {series: 'rotortrim_alarm{turbine="T2", cause="sensor_gain", channel="flap1_knm"}', values: 1x20}
    alert_rule_test:
      - alertname: RotorImbalance
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, turbine: T1, cause: pitch, blades: "2"}
            exp_annotations:
              summary: T1 has a pitch imbalance on blade 2
              description: A pitch error can be trimmed. A mass imbalance needs an inspection.
              runbook: docs/runbook.md#rotorimbalance
              page: http://127.0.0.1:8464/turbine?id=T1
      - {alertname: RotorImbalance, eval_time: 13m}
      - {alertname: SensorFault, eval_time: 4m}
      - alertname: SensorFault
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, turbine: T2, cause: sensor_gain, channel: flap1_knm}
            exp_annotations:
              summary: "T2 has a faulty sensor: sensor_gain on flap1_knm"
              description: The turbine is not trimmed while this alarm stands.
              runbook: docs/runbook.md#sensorfault
              page: http://127.0.0.1:8464/turbine?id=T2

  - name: a silence holds one alarm's alert back while it lasts, and a link keeps an id whole
    interval: 1m
    input_series:
      - {series: 'rotortrim_alarm{turbine="a&b #1", cause="pitch", blades="2"}', values: 1x20}
      - {series: 'rotortrim_alarm_acknowledged{turbine="a&b #1", cause="pitch", blades="2"}', values: 1x5 stale}
      - {series: 'rotortrim_alarm{turbine="a&b #1", cause="mass", blades="2"}', values: 1x5 stale}
      - {series: rotortrim_settings_refused, values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, cause) (ALERTS{alertstate="firing", alertname=~"Rotor.*|SettingsRefused"})
        eval_time: 4m
        exp_samples:
          - {value: 1, labels: '{alertname="RotorImbalance", cause="mass"}'}
          - {value: 1, labels: '{alertname="SettingsRefused"}'}
    alert_rule_test:
      - alertname: RotorImbalance
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, turbine: "a&b #1", cause: pitch, blades: "2"}
            exp_annotations:
              summary: "a&b #1 has a pitch imbalance on blade 2"
              description: A pitch error can be trimmed. A mass imbalance needs an inspection.
              runbook: docs/runbook.md#rotorimbalance
              page: http://127.0.0.1:8464/turbine?id=a%26b+%231

  - name: each trouble on a turbine fires its own alert, and passing ones fire none
    interval: 1m
    input_series:
      - {series: 'rotortrim_alarm{turbine="unclear", cause="unknown"}', values: 1x70}
      - {series: 'rotortrim_alarm{turbine="soon clear", cause="unknown"}', values: _x10 1x2 stale}
      - {series: 'rotortrim_alarm{turbine="far off", cause="pitch"}', values: 1x70}
      - {series: 'rotortrim_pitch_spread_degrees{turbine="far off"}', values: 2.5x70}
      - {series: 'rotortrim_alarm{turbine="a little off", cause="pitch"}', values: 1x70}
      - {series: 'rotortrim_pitch_spread_degrees{turbine="a little off"}', values: 1.5x70}
      - {series: 'rotortrim_alarm{turbine="gauge", cause="sensor_offset"}', values: 1x70}
      - {series: 'rotortrim_trim_failed{turbine="failed"}', values: 1x70}
      - {series: 'rotortrim_alarm{turbine="failed", cause="pitch"}', values: 1x70}
      - {series: 'rotortrim_trim_awaiting_approval{turbine="waiting"}', values: 1x70}
      - {series: 'rotortrim_command_unanswered_seconds{turbine="deaf"}', values: 0+60x70}
      - {series: 'rotortrim_data_age_seconds{turbine="silent"}', values: 0+60x70}
      - {series: 'rotortrim_trim_phase{turbine="silent", phase="idle"}', values: 1x70}
      - {series: 'rotortrim_data_age_seconds{turbine="gone in mid-command"}', values: 0+60x70}
      - {series: 'rotortrim_trim_phase{turbine="gone in mid-command", phase="commanding"}', values: 1x70}
      - {series: 'rotortrim_data_age_seconds{turbine="fine"}', values: 30x70}
      - {series: 'rotortrim_trim_failed{turbine="fine"}', values: 0x70}
      - {series: 'rotortrim_trim_awaiting_approval{turbine="fine"}', values: 0x70}
      - {series: 'rotortrim_command_unanswered_seconds{turbine="fine"}', values: 30x70}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing", turbine!="", alertname!~"RotorImbalance|SensorFault"}
        eval_time: 10m
        exp_samples: &early
          - {value: 1, labels: 'ALERTS{alertstate="firing", alertname="RotorImbalanceUnexplained", severity="warning", turbine="unclear"}'}
          - {value: 1, labels: 'ALERTS{alertstate="firing", alertname="TrimFailed", severity="critical", turbine="failed"}'}
          - {value: 1, labels: 'ALERTS{alertstate="firing", alertname="TrimAwaitingApproval", severity="info", turbine="waiting"}'}
          - {value: 1, labels: 'ALERTS{alertstate="firing", alertname="CommandUnanswered", severity="critical", turbine="deaf"}'}
          - {value: 1, labels: 'ALERTS{alertstate="firing", alertname="CommandUnanswered", severity="critical", turbine="gone in mid-command"}'}
      - expr: ALERTS{alertstate="firing", turbine!="", alertname!~"RotorImbalance|SensorFault"}
        eval_time: 14m
        exp_samples: *early
      - expr: count by (turbine) (ALERTS{alertstate="firing", alertname="TurbineSilent"})
        eval_time: 17m
        exp_samples:
          - {value: 1, labels: '{turbine="silent"}'}
          - {value: 1, labels: '{turbine="gone in mid-command"}'}
      - expr: count by (turbine) (ALERTS{alertstate="firing", alertname="RotorImbalanceSevere"})
        eval_time: 61m
        exp_samples: [{value: 1, labels: '{turbine="far off"}'}]
      - expr: turbine:rotortrim_severity:max{turbine=~"failed|unclear|gauge|silent|fine"} + 0
        eval_time: 20m
        exp_samples:
          - {value: 4, labels: '{turbine="failed"}'}
          - {value: 3, labels: '{turbine="unclear"}'}
          - {value: 2, labels: '{turbine="gauge"}'}
          - {value: 1, labels: '{turbine="silent"}'}
          - {value: 0, labels: '{turbine="fine"}'}

  - name: one worker down is a warning, and all of them is critical
    interval: 1m
    input_series:
      - {series: 'up{job="rotortrim", instance="a"}', values: 0x20}
      - {series: 'up{job="rotortrim", instance="b"}', values: 1x20}
      - {series: 'up{job="other", instance="c"}', values: 0x20}
      - {series: 'rotortrim_ready{job="rotortrim", instance="b"}', values: 1 0 1x7 0x10}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{value: 1, labels: '{alertname="WorkerDown", instance="a"}'}]
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 14m
        exp_samples:
          - {value: 1, labels: '{alertname="WorkerDown", instance="a"}'}
          - {value: 1, labels: '{alertname="WorkerDown", instance="b"}'}
          - {value: 1, labels: '{alertname="NoWorkerReady"}'}

  - name: lag counts in seconds of work, so a large and busy fleet is not behind
    interval: 1m
    input_series:
      - {series: 'rotortrim_lag_messages{topic="frames", partition="0"}', values: 50000x20}
      - {series: 'rotortrim_consumed_messages_total{topic="frames"}', values: 0+600000x20}
      - {series: 'rotortrim_lag_messages{topic="features", partition="0"}', values: 5000x20}
      - {series: 'rotortrim_consumed_messages_total{topic="features"}', values: 0+600x20}
      - {series: 'rotortrim_lag_messages{topic="diagnoses", partition="0"}', values: 500x20}
    promql_expr_test:
      - expr: count by (topic) (ALERTS{alertstate="firing", alertname="PipelineLagging"})
        eval_time: 15m
        exp_samples: [{value: 1, labels: '{topic="features"}'}, {value: 1, labels: '{topic="diagnoses"}'}]

  - name: records lost to retention, and a topic's settings, alert
    interval: 1m
    input_series:
      - {series: rotortrim_ready, values: 1x30}
      - {series: 'rotortrim_events_total{event="offset_gap"}', values: _x10 1x20}
      - {series: rotortrim_topic_concerns, values: 2x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {value: 1, labels: '{alertname="StateLost"}'}
          - {value: 1, labels: '{alertname="TopicsMisconfigured"}'}

  - name: events alert from their first sample, and end after an hour
    interval: 1m
    input_series:
      - {series: rotortrim_ready, values: 1x200}
      - {series: 'rotortrim_events_total{event="redis_data_lost"}', values: _x10 1x89 2x100}
      - {series: 'rotortrim_events_total{event="stage_error"}', values: _x10 1x190}
      - {series: 'rotortrim_events_total{event="gap"}', values: 0+1x200}
      - {series: 'rotortrim_rejections_total{reason="undecodable"}', values: 0+5x30 150x170}
      - {series: 'rotortrim_rejections_total{reason="bad_shape"}', values: 0x9 1x190}
      - {series: rotortrim_turbines_omitted, values: 7x30 0x170}
    promql_expr_test:
      - expr: count by (alertname, reason) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {value: 1, labels: '{alertname="StateLost"}'}
          - {value: 1, labels: '{alertname="StageFailing"}'}
          - {value: 1, labels: '{alertname="RecordsRejected", reason="undecodable"}'}
          - {value: 1, labels: '{alertname="TurbinesWithoutMetrics"}'}
      - {expr: ALERTS, eval_time: 80m}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 105m
        exp_samples: [{value: 1, labels: '{alertname="StateLost"}'}]

  - name: two senders alert at once
    interval: 1m
    input_series:
      - {series: 'rotortrim_two_senders{turbine="T1"}', values: 1x3 stale}
    alert_rule_test:
      - alertname: TwoSenders
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, turbine: T1}
            exp_annotations:
              summary: Two senders use the id T1
              description: Neither is watched, and no command goes out, not even to take a probe back.
              runbook: docs/runbook.md#twosenders
              page: http://127.0.0.1:8464/turbine?id=T1
      - {alertname: TwoSenders, eval_time: 8m}

  - name: a gateway's troubles alert, and a moment's do not
    interval: 1m
    input_series:
      - {series: 'rotortrim_gateway_source_up{turbine="T1"}', values: 0x30}
      - {series: 'rotortrim_gateway_source_up{turbine="T2"}', values: 1x10 0 1x20}
      - {series: 'rotortrim_gateway_clock_offset_seconds{turbine="T1"}', values: -3600x30}
      - {series: 'rotortrim_gateway_clock_offset_seconds{turbine="T2"}', values: -2x30}
      - {series: 'rotortrim_gateway_late_samples_total{turbine="T1"}', values: 0+600x30}
      - {series: 'rotortrim_gateway_late_samples_total{turbine="T2"}', values: 0x5 3x25}
      - {series: 'rotortrim_gateway_offsets_astray{turbine="T2"}', values: 1x30}
      - {series: 'rotortrim_gateway_offsets_astray{turbine="T1"}', values: 0x30}
      - {series: 'rotortrim_gateway_offsets_unusable{turbine="T1"}', values: 1x30}
      - {series: 'rotortrim_gateway_offsets_unusable{turbine="T2"}', values: 1x30}
      - {series: 'rotortrim_gateway_spool_up{instance="T1"}', values: 0x30}
      - {series: 'rotortrim_gateway_damaged_total{instance="T2"}', values: 0x30}
      - {series: 'rotortrim_gateway_kafka_up{instance="T1"}', values: 0x30}
      - {series: 'up{job="rotortrim-gateway", instance="T2"}', values: 1x30}
    alert_rule_test:
      - alertname: SourceDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, turbine: T1}
            exp_annotations:
              summary: The gateway reads nothing from T1
              description: Its link is down, or its values have frozen.
              runbook: docs/runbook.md#sourcedown
      - alertname: SourceClockOff
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: info, turbine: T1}
            exp_annotations:
              summary: The clock of T1 stands off
              description: Its findings hold, but their dates are out by as much.
              runbook: docs/runbook.md#sourceclockoff
      - alertname: SamplesLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, turbine: T1}
            exp_annotations:
              summary: The gateway keeps losing samples of T1
              description: Its log names the channel and the cause.
              runbook: docs/runbook.md#sampleslost
      - alertname: OffsetsAstray
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, turbine: T2}
            exp_annotations:
              summary: A failed write to T2 is not taken back
              description: Its rotor may be half trimmed.
              runbook: docs/runbook.md#offsetsastray
      - alertname: OffsetsUnusable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, turbine: T1}
            exp_annotations:
              summary: The gateway cannot apply commands to T1
              description: Its offsets cannot be read, or are not proven.
              runbook: docs/runbook.md#offsetsunusable
      - alertname: SpoolFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: T1}
            exp_annotations:
              summary: The spool of T1 is full or damaged
              description: Frames are lost, or will be if Kafka goes away.
              runbook: docs/runbook.md#spoolfailing
      - alertname: GatewayDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: T1}
            exp_annotations:
              summary: The gateway T1 is down or without Kafka
              description: Its turbines are not being watched.
              runbook: docs/runbook.md#gatewaydown
