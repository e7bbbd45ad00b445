# Every threshold is in this file. Alerts on turbines drop the worker's labels and look two minutes
# back, so that they stand while a partition moves from one worker to another.
# An alarm that an operator has acknowledged or silenced raises no alert, unless it is severe.
groups:
  - name: rotortrim-turbines
    rules:
      - alert: RotorImbalance
        expr: >-
          max by (turbine, cause, blades) (max_over_time(rotortrim_alarm{cause=~"pitch|mass"}[2m]))
          unless on (turbine, cause, blades) max_over_time(rotortrim_alarm_acknowledged[2m])
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.turbine }} has a {{ $labels.cause }} imbalance{{ with $labels.blades }} on blade {{ . }}{{ end }}
          description: A pitch error can be trimmed. A mass imbalance needs an inspection.
          runbook: docs/runbook.md#rotorimbalance
          # The one place for the address of `rotortrim serve`, as those who get alerts reach it.
          page: &page "http://127.0.0.1:8464/turbine?id={{ $labels.turbine | urlquery }}"

      - alert: RotorImbalanceUnexplained
        expr: >-
          max by (turbine) (max_over_time(rotortrim_alarm{cause="unknown"}[2m]))
          unless on (turbine) max_over_time(rotortrim_alarm_acknowledged{cause="unknown"}[2m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.turbine }} is out of balance, and its sensors cannot tell why"
          description: It may be pitch or mass. A signature or root moments would tell them apart.
          runbook: docs/runbook.md#rotorimbalanceunexplained
          page: *page

      - alert: RotorImbalanceSevere
        expr: max by (turbine) (max_over_time(rotortrim_pitch_spread_degrees[2m])) > 2 and on (turbine) max_over_time(rotortrim_alarm{cause="pitch"}[2m])
        for: 1h
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.turbine }} has {{ $value | printf "%.1f" }}° between its blades'
          description: It has run for an hour with more than 2°, and no trim has removed it.
          runbook: docs/runbook.md#rotorimbalancesevere
          page: *page

      - alert: SensorFault
        expr: >-
          max by (turbine, cause, channel) (max_over_time(rotortrim_alarm{cause=~"sensor_.*|azimuth"}[2m]))
          unless on (turbine, cause, channel) max_over_time(rotortrim_alarm_acknowledged[2m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.turbine }} has a faulty sensor: {{ $labels.cause }}{{ with $labels.channel }} on {{ . }}{{ end }}
          description: The turbine is not trimmed while this alarm stands.
          runbook: docs/runbook.md#sensorfault
          page: *page

      - alert: TrimFailed
        expr: max by (turbine) (max_over_time(rotortrim_trim_failed[2m])) == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "Trimming {{ $labels.turbine }} failed"
          description: No other session starts until an operator resumes the turbine.
          runbook: docs/runbook.md#trimfailed
          page: *page

      - alert: CommandUnanswered
        # The first measure runs on the turbine's own data, so it stands still if that stops too.
        expr: >-
          max by (turbine) (max_over_time(rotortrim_command_unanswered_seconds[2m])) > 120
          or (max by (turbine) (rotortrim_data_age_seconds) > 120
          and on (turbine) rotortrim_trim_phase{phase=~"commanding|reverting"})
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.turbine }} has not confirmed a pitch command"
          description: The offsets on its blades may not be those that the workers want.
          runbook: docs/runbook.md#commandunanswered
          page: *page

      - alert: TwoSenders
        expr: max by (turbine) (max_over_time(rotortrim_two_senders[2m])) == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "Two senders use the id {{ $labels.turbine }}"
          description: Neither is watched, and no command goes out, not even to take a probe back.
          runbook: docs/runbook.md#twosenders
          page: *page

      - alert: TrimAwaitingApproval
        expr: max by (turbine) (max_over_time(rotortrim_trim_awaiting_approval[2m])) == 1
        for: 5m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.turbine }} has a probe or trim that waits for approval"
          description: In supervised mode each step needs an operator.
          runbook: docs/runbook.md#trimawaitingapproval
          page: *page

      - alert: TurbineSilent
        expr: min by (turbine) (min_over_time(rotortrim_data_age_seconds[2m])) > 600
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.turbine }} has sent no usable data for over 15 minutes"
          description: Its rotor is not being watched.
          runbook: docs/runbook.md#turbinesilent
          page: *page

      # For ranking: 4 trimming went wrong, 3 imbalance, 2 sensor fault, 1 silent, 0 no alarm.
      - record: turbine:rotortrim_severity:max
        expr: >-
          4 * group by (turbine) (rotortrim_trim_failed == 1 or rotortrim_command_unanswered_seconds > 120)
          or 3 * group by (turbine) (rotortrim_alarm{cause=~"pitch|mass|unknown"})
          or 2 * group by (turbine) (rotortrim_alarm)
          or 1 * group by (turbine) (rotortrim_data_age_seconds > 600)
          or 0 * group by (turbine) (rotortrim_data_age_seconds)

  - name: rotortrim-gateways
    rules:
      - alert: SourceDown
        expr: rotortrim_gateway_source_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The gateway reads nothing from {{ $labels.turbine }}"
          description: Its link is down, or its values have frozen.
          runbook: docs/runbook.md#sourcedown

      - alert: SourceClockOff
        expr: abs(rotortrim_gateway_clock_offset_seconds) > 10
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "The clock of {{ $labels.turbine }} stands off"
          description: Its findings hold, but their dates are out by as much.
          runbook: docs/runbook.md#sourceclockoff

      - alert: SamplesLost
        expr: >-
          rate(rotortrim_gateway_late_samples_total[10m]) > 0.1
          or rate(rotortrim_gateway_refused_messages_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The gateway keeps losing samples of {{ $labels.turbine }}"
          description: Its log names the channel and the cause.
          runbook: docs/runbook.md#sampleslost

      - alert: OffsetsAstray
        expr: rotortrim_gateway_offsets_astray == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A failed write to {{ $labels.turbine }} is not taken back"
          description: Its rotor may be half trimmed.
          runbook: docs/runbook.md#offsetsastray

      - alert: OffsetsUnusable
        expr: rotortrim_gateway_offsets_unusable == 1 unless rotortrim_gateway_offsets_astray == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The gateway cannot apply commands to {{ $labels.turbine }}"
          description: Its offsets cannot be read, or are not proven.
          runbook: docs/runbook.md#offsetsunusable

      - alert: SpoolFailing
        expr: >-
          rotortrim_gateway_spool_up == 0
          or increase(rotortrim_gateway_dropped_frames_total[1h]) > 0
          or rotortrim_gateway_damaged_total > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The spool of {{ $labels.instance }} is full or damaged"
          description: Frames are lost, or will be if Kafka goes away.
          runbook: docs/runbook.md#spoolfailing

      - alert: GatewayDown
        expr: up{job="rotortrim-gateway"} == 0 or rotortrim_gateway_kafka_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The gateway {{ $labels.instance }} is down or without Kafka"
          description: Its turbines are not being watched.
          runbook: docs/runbook.md#gatewaydown

  - name: rotortrim-pipeline
    rules:
      - alert: NoWorkerReady
        expr: absent(rotortrim_ready == 1)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No worker is working
          description: No turbine is watched, and a rotor in mid-probe keeps its probe.
          runbook: docs/runbook.md#noworkerready

      - alert: WorkerDown
        expr: up{job="rotortrim"} == 0 or rotortrim_ready == 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "The worker {{ $labels.instance }} is down or not ready"
          description: Other workers take over its turbines if they can.
          runbook: docs/runbook.md#workerdown

      - alert: PipelineLagging
        expr: >-
          sum by (topic) (rotortrim_lag_messages) > 100
          unless sum by (topic) (rotortrim_lag_messages) < 120 * sum by (topic) (rate(rotortrim_consumed_messages_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Workers are more than two minutes behind on {{ $labels.topic }}"
          description: Alarms come late, and stale data draws no command.
          runbook: docs/runbook.md#pipelinelagging

      - alert: RecordsRejected
        expr: sum by (reason) (rate(rotortrim_rejections_total[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Records keep being rejected as {{ $labels.reason }}"
          description: The rejected topic names the turbine and the cause of each.
          runbook: docs/runbook.md#recordsrejected

      # increase() cannot see the step with which a series first appears. The second half can.
      - alert: StateLost
        expr: >-
          group(increase(rotortrim_events_total{event=~".*_data_lost|redis_rolled_back|offset_gap|undeliverable"}[1h]) > 0
          or (rotortrim_events_total{event=~".*_data_lost|redis_rolled_back|offset_gap|undeliverable"} unless rotortrim_events_total offset 1h))
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: Redis or Kafka has lost data
          description: The workers' logs say which, and how they went on.
          runbook: docs/runbook.md#statelost

      - alert: TopicsMisconfigured
        expr: max(rotortrim_topic_concerns) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A topic's settings put data at risk
          description: The workers' logs name the setting and its remedy.
          runbook: docs/runbook.md#topicsmisconfigured

      - alert: SettingsRefused
        expr: max(rotortrim_settings_refused) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Changed settings or signatures are not in force
          description: The workers go on with the last good ones. `rotortrim status` says why.
          runbook: docs/runbook.md#settingsrefused

      - alert: StageFailing
        expr: >-
          group(increase(rotortrim_events_total{event="stage_error"}[1h]) > 0
          or (rotortrim_events_total{event="stage_error"} unless rotortrim_events_total offset 1h))
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: A stage has raised an exception
          description: This is a fault in rotortrim. The worker's log has the traceback.
          runbook: docs/runbook.md#stagefailing

      - alert: TurbinesWithoutMetrics
        expr: rotortrim_turbines_omitted > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $value }} turbines on {{ $labels.instance }} have no series"
          description: The worker has more turbines than metrics.max_turbines.
          runbook: docs/runbook.md#turbineswithoutmetrics
