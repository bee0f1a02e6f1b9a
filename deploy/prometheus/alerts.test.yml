# promtool test rules alerts.test.yml. Each alert is quiet at 10 minutes, through a lesser trouble, and fires by 15.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'rebatch_check{instance="a",check="redis_persistence",verdict="warning"}', values: 1x30}
      - {series: 'rebatch_check{instance="a",check="kafka_cleanup",verdict="failure"}', values: _x11 1x20}
    alert_rule_test:
      - {alertname: RebatchServerUnfit, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchServerUnfit
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, check: kafka_cleanup}
            exp_annotations:
              summary: The check kafka_cleanup fails. Run rebatch doctor.
  - interval: 1m
    input_series:
      - {series: 'up{job="rebatch",instance="a"}', values: 1x10 0x20}
      - {series: 'up{job="rebatch",instance="b"}', values: 0x30}
    alert_rule_test:
      - {alertname: RebatchNoWorker, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchNoWorker
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No worker answers, so no event is being answered.
  - interval: 1m
    input_series:
      - {series: 'up{job="rebatch",instance="a"}', values: 1x3 0 1x5 0x20}
    alert_rule_test:
      - {alertname: RebatchWorkerDown, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchWorkerDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: rebatch, instance: a}
            exp_annotations:
              summary: Worker a does not answer.
  - interval: 1m
    input_series:
      - {series: 'rebatch_ready{instance="a",part="redis"}', values: 0 1x9 0x20}
      - {series: 'rebatch_ready{instance="a",part="kafka"}', values: 1x30}
    alert_rule_test:
      - {alertname: RebatchNotReady, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchNotReady
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, part: redis}
            exp_annotations:
              summary: Worker a is waiting for redis.
  - interval: 1m
    input_series:
      - {series: 'rebatch_overdue_seconds{instance="a",plant="p"}', values: 3x10 60+60x20}
      - {series: 'rebatch_overdue_seconds{instance="b",plant="p"}', values: 3x10 61+60x20}
    alert_rule_test:
      - {alertname: RebatchRevisionOverdue, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchRevisionOverdue
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, plant: p}
            exp_annotations:
              summary: Plant p is following a schedule that should have been replaced.
  - interval: 1m
    input_series:
      - {series: 'rebatch_outbox_age_seconds{instance="a",plant="p"}', values: 1x10 60+60x20}
    alert_rule_test:
      - {alertname: RebatchOutboxStuck, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchOutboxStuck
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, plant: p}
            exp_annotations:
              summary: Messages for plant p cannot be published.
  - interval: 1m
    input_series:
      - {series: 'rebatch_consumer_lag_records{instance="a",topic="t"}', values: 0x7 5000 5000 0 500x20}
    alert_rule_test:
      - {alertname: RebatchFallingBehind, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchFallingBehind
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, topic: t}
            exp_annotations:
              summary: Events on t are waiting to be read.
  - interval: 1m
    input_series:
      - {series: 'rebatch_failures_total{instance="a",part="delivery"}', values: 2x10 3x20}
    alert_rule_test:
      - {alertname: RebatchRevisionExpired, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchRevisionExpired
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A revision was published too late, and had to be replaced.
  - interval: 1m
    input_series:
      - {series: 'rebatch_overruns_total{instance="a",plant="large"}', values: 0x4 1x5 2+1x20}
      - {series: 'rebatch_overruns_total{instance="a",plant="small"}', values: 0x4 1x26}
    alert_rule_test:
      - {alertname: RebatchPlantOverruns, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchPlantOverruns
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, plant: large}
            exp_annotations:
              summary: Plant large keeps overrunning its windows.
  - interval: 1m
    input_series:
      - {series: 'rebatch_failures_total{instance="a",part="search"}', values: 0x4 1x5 2+1x20}
    alert_rule_test:
      - {alertname: RebatchSearchFailing, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchSearchFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Searches are failing, so first repairs go out as they are.
  - interval: 1m
    input_series:
      - {series: 'rebatch_failures_total{instance="a",part="repair"}', values: 0x10 1x20}
      - {series: 'rebatch_failures_total{instance="a",part="plant"}', values: 4x30}
    alert_rule_test:
      - {alertname: RebatchFault, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchFault
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, part: repair}
            exp_annotations:
              summary: Rebatch met a fault of its own, in repair.
  - interval: 1m
    input_series:
      - {series: 'rebatch_events_total{instance="a",type="unit.failed",outcome="refused"}', values: 0x10 1x20}
      - {series: 'rebatch_events_total{instance="a",type="unit.failed",outcome="received"}', values: 0+5x30}
    alert_rule_test:
      - {alertname: RebatchEventsRefused, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchEventsRefused
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, type: unit.failed}
            exp_annotations:
              summary: Events of type unit.failed were refused, so the schedule may not match the plant.
  - interval: 1m
    input_series:
      - {series: 'rebatch_unscheduled_batches{instance="a",plant="p"}', values: 0x10 2x2 stale}
      - {series: 'rebatch_unscheduled_batches{instance="b",plant="p"}', values: _x12 2x18}
    alert_rule_test:
      - {alertname: RebatchBatchesUnscheduled, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchBatchesUnscheduled
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, plant: p}
            exp_annotations:
              summary: Plant p has batches with no place in its schedule.
  - interval: 1m
    input_series:
      - {series: 'rebatch_open_decisions{instance="a",plant="p"}', values: 0x10 1x20}
      - {series: 'rebatch_open_decisions{instance="a",plant="answered"}', values: 0x3 2x3 0x24}
    alert_rule_test:
      - {alertname: RebatchDecisionNeeded, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchDecisionNeeded
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, plant: p}
            exp_annotations:
              summary: Plant p has batches that somebody must accept or reject.
  - interval: 1m
    input_series:
      - {series: 'rebatch_decision_due_seconds{instance="a",plant="p"}', values: 1620-60x30}
      - {series: 'rebatch_decision_due_seconds{instance="a",plant="tomorrow"}', values: 86400-60x30}
    alert_rule_test:
      - {alertname: RebatchDecisionDue, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchDecisionDue
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, plant: p}
            exp_annotations:
              summary: A decision in plant p is due within 15 minutes, or is overdue.
  - interval: 1m
    input_series:
      - {series: 'rebatch_material_missing{instance="a",plant="p",material="carton"}', values: 0x10 500x20}
      - {series: 'rebatch_material_missing{instance="a",plant="p",material="foil"}', values: 0x30}
    alert_rule_test:
      - {alertname: RebatchMaterialShort, eval_time: 10m, exp_alerts: []}
      - alertname: RebatchMaterialShort
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, plant: p, material: carton}
            exp_annotations:
              summary: Plant p has batches that no stock or supply of carton covers.
