# Alert rules for a Prometheus that scrapes stepwatch under the job name "stepwatch".
# Test them with: promtool test rules config/prometheus-rules.test.yml
groups:
  # An alertmanager sink sends this itself, with a summary and a link: use it or this group.
  - name: stepwatch-incidents
    rules:
      # Every worker of a cluster shows the same incidents.
      - alert: StepwatchIncident
        expr: max by (job, incident, group, severity) (stepwatch_incident_series)
        labels:
          # Earlier releases give no severity.
          severity: '{{ or $labels.severity "warning" }}'
        annotations:
          summary: "An incident is open in {{ $labels.group }}, with {{ $value }} series."

  # An alert for each change and each silent series, routine ones too. If you route on incidents,
  # or an alertmanager sink sends these two itself, remove this group.
  - name: stepwatch-series
    rules:
      # The first half catches a change that took long to show. The second catches one that came
      # before the series was first scraped.
      - alert: StepwatchChange
        expr: |
          changes(stepwatch_series_last_change_timestamp_seconds[10m]) > 0
          or time() - stepwatch_series_last_change_timestamp_seconds < 600
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.series }} has changed."
      - alert: StepwatchSilent
        expr: stepwatch_series_silent == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.series }} has stopped sending."

  # Whether stepwatch itself can be trusted to tell.
  - name: stepwatch-health
    rules:
      - alert: StepwatchDown
        expr: up{job="stepwatch"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "stepwatch on {{ $labels.instance }} does not answer."
      - alert: StepwatchNoSamples
        expr: sum by (job) (increase(stepwatch_samples_total[30m])) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "stepwatch has read no sample for half an hour."
      - alert: StepwatchSourceDown
        expr: stepwatch_source_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "stepwatch on {{ $labels.instance }} cannot reach {{ $labels.source }}."
      # Repeats, retained messages and what is no reading are dropped on purpose.
      - alert: StepwatchDroppingSamples
        expr: rate(stepwatch_samples_dropped_total{reason!~"repeated|duplicate|retained|not_readings"}[5m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "stepwatch on {{ $labels.instance }} keeps dropping samples: {{ $labels.reason }}."
      - alert: StepwatchStateNotSaved
        expr: stepwatch_state_healthy == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "stepwatch on {{ $labels.instance }} cannot write its state. Is the disk full?"
      - alert: StepwatchSinkStuck
        expr: |
          stepwatch_sink_backlog_events > 0
          and increase(stepwatch_sink_delivered_total[5m]) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The sink {{ $labels.sink }} is not delivering, and {{ $value }} events wait."
      - alert: StepwatchSinkDroppedEvents
        expr: increase(stepwatch_sink_dropped_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The sink {{ $labels.sink }} has dropped events: {{ $labels.reason }}."

  # These stay quiet outside cluster mode. Give each cluster a job of its own.
  - name: stepwatch-cluster
    rules:
      - alert: StepwatchPartitionsNotHeld
        expr: |
          max by (job) (stepwatch_cluster_partitions)
          - sum by (job) (stepwatch_cluster_partitions_held) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} partitions have no worker, so their series are not watched."
      - alert: StepwatchClusterLagging
        expr: max by (job, instance) (stepwatch_cluster_lag_seconds) > 60
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The worker on {{ $labels.instance }} is {{ $value | humanizeDuration }} behind."
      - alert: StepwatchClusterLostBatches
        expr: increase(stepwatch_cluster_batches_lost_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The worker on {{ $labels.instance }} found batches missing or unreadable."
