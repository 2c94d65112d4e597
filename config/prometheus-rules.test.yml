# Each rule of prometheus-rules.yml must fire when it should, and be quiet beside that.
rule_files:
  - prometheus-rules.yml
evaluation_interval: 1m

tests:
  - name: an incident is one alert while it is open, however many workers show it
    interval: 1m
    input_series:
      - series: stepwatch_incident_series{job="stepwatch", instance="a", incident="3f", group="lab"}
        values: _ 1 20 stale
      - series: stepwatch_incident_series{job="stepwatch", instance="b", incident="3f", group="lab"}
        values: _ 1 19 stale
    alert_rule_test:
      - {eval_time: 0m, alertname: StepwatchIncident}
      - eval_time: 2m
        alertname: StepwatchIncident
        exp_alerts:
          - exp_labels: {severity: warning, job: stepwatch, incident: 3f, group: lab}
            exp_annotations: {summary: "An incident is open in lab, with 20 series."}
      - {eval_time: 3m, alertname: StepwatchIncident}

  - name: a change fires for ten minutes
    interval: 1m
    input_series:
      - series: stepwatch_series_last_change_timestamp_seconds{series="steady"}
        values: 0x90
      # Noticed at minute 60, half an hour after it began.
      - series: stepwatch_series_last_change_timestamp_seconds{series="slow"}
        values: 0x59 1800x30
      # Changed before its first scrape, at minute 30.
      - series: stepwatch_series_last_change_timestamp_seconds{series="young"}
        values: _x30 1790x60
    alert_rule_test:
      - {eval_time: 29m, alertname: StepwatchChange}
      - eval_time: 31m
        alertname: StepwatchChange
        exp_alerts:
          - exp_labels: {severity: warning, series: young}
            exp_annotations: {summary: young has changed.}
      - eval_time: 61m
        alertname: StepwatchChange
        exp_alerts:
          - exp_labels: {severity: warning, series: slow}
            exp_annotations: {summary: slow has changed.}
      - {eval_time: 72m, alertname: StepwatchChange}

  - name: a silence fires until the series resumes
    interval: 1m
    input_series:
      - series: stepwatch_series_silent{series="temp"}
        values: 0 1 1 0
    alert_rule_test:
      - eval_time: 2m
        alertname: StepwatchSilent
        exp_alerts:
          - exp_labels: {severity: warning, series: temp}
            exp_annotations: {summary: temp has stopped sending.}
      - {eval_time: 3m, alertname: StepwatchSilent}

  - name: an incident that becomes critical is a critical alert from then on
    interval: 1m
    input_series:
      - series: stepwatch_incident_series{job="stepwatch", incident="3f", group="lab", severity="warning"}
        values: 1 1 stale
      - series: stepwatch_incident_series{job="stepwatch", incident="3f", group="lab", severity="critical"}
        values: _ _ 20
    alert_rule_test:
      - eval_time: 2m
        alertname: StepwatchIncident
        exp_alerts:
          - exp_labels: {severity: critical, job: stepwatch, incident: 3f, group: lab}
            exp_annotations: {summary: "An incident is open in lab, with 20 series."}

  - name: brief faults are quiet and lasting ones fire
    interval: 1m
    input_series:
      - series: up{job="stepwatch", instance="a"}
        values: 1 0 1 0x20
      - series: up{job="other", instance="b"}
        values: 0x23
      - series: stepwatch_source_up{instance="a", source="mqtt://broker:1883"}
        values: 1 0 1 0x20
      - series: stepwatch_state_healthy{instance="a"}
        values: 1 0 1 0x20
    alert_rule_test:
      - {eval_time: 1m, alertname: StepwatchDown}
      - {eval_time: 1m, alertname: StepwatchSourceDown}
      - {eval_time: 1m, alertname: StepwatchStateNotSaved}
      - eval_time: 10m
        alertname: StepwatchDown
        exp_alerts:
          - exp_labels: {severity: critical, job: stepwatch, instance: a}
            exp_annotations: {summary: stepwatch on a does not answer.}
      - eval_time: 10m
        alertname: StepwatchSourceDown
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, source: "mqtt://broker:1883"}
            exp_annotations: {summary: "stepwatch on a cannot reach mqtt://broker:1883."}
      - eval_time: 10m
        alertname: StepwatchStateNotSaved
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "stepwatch on a cannot write its state. Is the disk full?"}

  - name: samples stop, or are dropped
    interval: 1m
    input_series:
      - series: stepwatch_samples_total{job="stepwatch", instance="a"}
        values: 0+10x40 400x50
      # A worker that has no source.
      - series: stepwatch_samples_total{job="stepwatch", instance="b"}
        values: 0x90
      - series: stepwatch_samples_dropped_total{instance="a", reason="series_limit"}
        values: 0+1x40
      - series: stepwatch_samples_dropped_total{instance="a", reason="repeated"}
        values: 0+1x40
      - series: stepwatch_samples_dropped_total{instance="a", reason="not_readings"}
        values: 0+1x40
      - series: stepwatch_samples_dropped_total{instance="a", reason="unreadable"}
        values: 0x10 1x30
    alert_rule_test:
      - {eval_time: 60m, alertname: StepwatchNoSamples}
      - eval_time: 80m
        alertname: StepwatchNoSamples
        exp_alerts:
          - exp_labels: {severity: warning, job: stepwatch}
            exp_annotations: {summary: stepwatch has read no sample for half an hour.}
      - eval_time: 30m
        alertname: StepwatchDroppingSamples
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, reason: series_limit}
            exp_annotations: {summary: "stepwatch on a keeps dropping samples: series_limit."}

  - name: a stuck sink fires and a busy one does not
    interval: 1m
    input_series:
      - series: stepwatch_sink_backlog_events{sink="dead"}
        values: 3x20
      - series: stepwatch_sink_delivered_total{sink="dead"}
        values: 7x20
      - series: stepwatch_sink_backlog_events{sink="busy"}
        values: 50x20
      - series: stepwatch_sink_delivered_total{sink="busy"}
        values: 0+60x20
      - series: stepwatch_sink_dropped_total{sink="busy", reason="refused"}
        values: 0x10 1x10
    alert_rule_test:
      - eval_time: 15m
        alertname: StepwatchSinkStuck
        exp_alerts:
          - exp_labels: {severity: critical, sink: dead}
            exp_annotations: {summary: "The sink dead is not delivering, and 3 events wait."}
      - {eval_time: 9m, alertname: StepwatchSinkDroppedEvents}
      - eval_time: 15m
        alertname: StepwatchSinkDroppedEvents
        exp_alerts:
          - exp_labels: {severity: warning, sink: busy, reason: refused}
            exp_annotations: {summary: "The sink busy has dropped events: refused."}

  - name: a cluster that is not keeping watch
    interval: 1m
    input_series:
      - series: stepwatch_cluster_partitions{job="stepwatch", instance="a"}
        values: 24x30
      - series: stepwatch_cluster_partitions_held{job="stepwatch", instance="a"}
        values: 12x30
      - series: stepwatch_cluster_partitions_held{job="stepwatch", instance="b"}
        values: 12x10 0x20
      - series: stepwatch_cluster_lag_seconds{job="stepwatch", instance="a", partition="3"}
        values: 1x10 90x20
      - series: stepwatch_cluster_batches_lost_total{instance="a"}
        values: 0x10 2x20
    alert_rule_test:
      - {eval_time: 10m, alertname: StepwatchPartitionsNotHeld}
      - {eval_time: 10m, alertname: StepwatchClusterLagging}
      - {eval_time: 10m, alertname: StepwatchClusterLostBatches}
      - eval_time: 20m
        alertname: StepwatchPartitionsNotHeld
        exp_alerts:
          - exp_labels: {severity: critical, job: stepwatch}
            exp_annotations: {summary: "12 partitions have no worker, so their series are not watched."}
      - eval_time: 20m
        alertname: StepwatchClusterLagging
        exp_alerts:
          - exp_labels: {severity: warning, job: stepwatch, instance: a}
            exp_annotations: {summary: The worker on a is 1m 30s behind.}
      - eval_time: 20m
        alertname: StepwatchClusterLostBatches
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: The worker on a found batches missing or unreadable.}
