# docs/how-to/alerts.md says what to do about each. Every worker gives every plant's figures, hence max by (plant).
groups:
  - name: rebatch
    rules:
      - alert: RebatchNoWorker
        expr: absent(up{job="rebatch"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker answers, so no event is being answered.
      - alert: RebatchWorkerDown
        expr: up{job="rebatch"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} does not answer.
      - alert: RebatchNotReady
        expr: rebatch_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Worker {{ $labels.instance }} is waiting for {{ $labels.part }}.
      - alert: RebatchServerUnfit
        expr: max by (check) (rebatch_check{verdict="failure"})
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The check {{ $labels.check }} fails. Run rebatch doctor.
      - alert: RebatchRevisionOverdue
        expr: max by (plant) (rebatch_overdue_seconds) > 10
        labels: {severity: critical}
        annotations:
          summary: Plant {{ $labels.plant }} is following a schedule that should have been replaced.
      - alert: RebatchOutboxStuck
        expr: max by (plant) (rebatch_outbox_age_seconds) > 30
        labels: {severity: critical}
        annotations:
          summary: Messages for plant {{ $labels.plant }} cannot be published.
      - alert: RebatchFallingBehind
        expr: max by (topic) (rebatch_consumer_lag_records) > 100
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: Events on {{ $labels.topic }} are waiting to be read.
      - alert: RebatchRevisionExpired
        expr: sum(increase(rebatch_failures_total{part="delivery"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A revision was published too late, and had to be replaced.
      - alert: RebatchPlantOverruns
        expr: sum by (plant) (increase(rebatch_overruns_total[15m])) > 2.5
        labels: {severity: warning}
        annotations:
          summary: Plant {{ $labels.plant }} keeps overrunning its windows.
      - alert: RebatchSearchFailing
        expr: sum(increase(rebatch_failures_total{part="search"}[15m])) > 2.5
        labels: {severity: warning}
        annotations:
          summary: Searches are failing, so first repairs go out as they are.
      - alert: RebatchFault
        expr: sum by (part) (increase(rebatch_failures_total{part=~"repair|plant|rebuild"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: Rebatch met a fault of its own, in {{ $labels.part }}.
      - alert: RebatchEventsRefused
        expr: sum by (type) (increase(rebatch_events_total{outcome="refused"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Events of type {{ $labels.type }} were refused, so the schedule may not match the plant.
      - alert: RebatchBatchesUnscheduled
        expr: max by (plant) (rebatch_unscheduled_batches) > 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: Plant {{ $labels.plant }} has batches with no place in its schedule.
      - alert: RebatchDecisionNeeded
        expr: max by (plant) (rebatch_open_decisions) > 0
        labels: {severity: warning}
        annotations:
          summary: Plant {{ $labels.plant }} has batches that somebody must accept or reject.
      - alert: RebatchDecisionDue
        expr: min by (plant) (rebatch_decision_due_seconds) < 900
        labels: {severity: critical}
        annotations:
          summary: A decision in plant {{ $labels.plant }} is due within 15 minutes, or is overdue.
      - alert: RebatchMaterialShort
        expr: max by (plant, material) (rebatch_material_missing) > 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: Plant {{ $labels.plant }} has batches that no stock or supply of {{ $labels.material }} covers.
