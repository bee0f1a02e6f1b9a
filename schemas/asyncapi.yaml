asyncapi: 3.0.0
info:
  title: Rebatch
  version: 0.1.0
  description: >-
    A rescheduling agent for batch plants. Values are JSON, and the key is the plant's id unless stated. An input may
    also be a CloudEvent, structured or binary, or follow the Confluent Schema Registry's prefix. Addresses are the
    defaults. The input examples, in this order, tell one story.
defaultContentType: application/json
servers:
  local:
    host: 127.0.0.1:9092
    protocol: kafka

channels:
  plants:
    address: rebatch.plants
    description: Plants' definitions.
    messages:
      plant.defined: {$ref: "#/components/messages/plant.defined"}
  unit-failures:
    address: rebatch.unit-failures
    description: Units that are, or will be, out of use, resources whose capacity changes, and extra shifts.
    messages:
      unit.failed: {$ref: "#/components/messages/unit.failed"}
      downtime.planned: {$ref: "#/components/messages/downtime.planned"}
      downtime.cancelled: {$ref: "#/components/messages/downtime.cancelled"}
      resource.changed: {$ref: "#/components/messages/resource.changed"}
      shift.added: {$ref: "#/components/messages/shift.added"}
      shift.cancelled: {$ref: "#/components/messages/shift.cancelled"}
  unit-recoveries:
    address: rebatch.unit-recoveries
    description: Units that are back.
    messages:
      unit.recovered: {$ref: "#/components/messages/unit.recovered"}
  orders:
    address: rebatch.orders
    description: Orders, supplies and counts, and planners' pins, moves and exchanges.
    messages:
      order.created: {$ref: "#/components/messages/order.created"}
      order.changed: {$ref: "#/components/messages/order.changed"}
      order.cancelled: {$ref: "#/components/messages/order.cancelled"}
      batch.exchanged: {$ref: "#/components/messages/batch.exchanged"}
      task.pinned: {$ref: "#/components/messages/task.pinned"}
      task.moved: {$ref: "#/components/messages/task.moved"}
      task.unpinned: {$ref: "#/components/messages/task.unpinned"}
      supply.expected: {$ref: "#/components/messages/supply.expected"}
      supply.received: {$ref: "#/components/messages/supply.received"}
      supply.cancelled: {$ref: "#/components/messages/supply.cancelled"}
      stock.counted: {$ref: "#/components/messages/stock.counted"}
  progress:
    address: rebatch.progress
    description: Reports from the plant floor, holds, answers to decisions, and retractions.
    messages:
      task.started: {$ref: "#/components/messages/task.started"}
      task.delayed: {$ref: "#/components/messages/task.delayed"}
      task.finished: {$ref: "#/components/messages/task.finished"}
      batch.held: {$ref: "#/components/messages/batch.held"}
      batch.released: {$ref: "#/components/messages/batch.released"}
      batch.accepted: {$ref: "#/components/messages/batch.accepted"}
      batch.rejected: {$ref: "#/components/messages/batch.rejected"}
      event.retracted: {$ref: "#/components/messages/event.retracted"}
      durations.reset: {$ref: "#/components/messages/durations.reset"}
  schedules:
    address: rebatch.schedules
    bindings: {kafka: {topicConfiguration: {cleanup.policy: [compact]}}}
    description: The whole schedule, at each revision. Compacted.
    messages:
      revision: {$ref: "#/components/messages/revision"}
  unit-schedules:
    address: rebatch.unit-schedules
    bindings: {kafka: {topicConfiguration: {cleanup.policy: [compact]}}}
    description: One unit's part of it, when that changes. Compacted, and keyed plant/unit.
    messages:
      unit-schedule: {$ref: "#/components/messages/unit-schedule"}
  metrics:
    address: rebatch.metrics
    description: Each revision's metrics.
    messages:
      metrics: {$ref: "#/components/messages/metrics"}
  alerts:
    address: rebatch.alerts
    description: What is known of a failure or a slip at once, before its repair, and decisions that are needed.
    messages:
      alert: {$ref: "#/components/messages/alert"}
  dead-letters:
    address: rebatch.dead-letters
    description: Each message that was refused, with the cause.
    messages:
      dead-letter: {$ref: "#/components/messages/dead-letter"}

operations:
  receive-plants: {action: receive, channel: {$ref: "#/channels/plants"}}
  receive-unit-failures: {action: receive, channel: {$ref: "#/channels/unit-failures"}}
  receive-unit-recoveries: {action: receive, channel: {$ref: "#/channels/unit-recoveries"}}
  receive-orders: {action: receive, channel: {$ref: "#/channels/orders"}}
  receive-progress: {action: receive, channel: {$ref: "#/channels/progress"}}
  send-schedules: {action: send, channel: {$ref: "#/channels/schedules"}}
  send-unit-schedules: {action: send, channel: {$ref: "#/channels/unit-schedules"}}
  send-metrics: {action: send, channel: {$ref: "#/channels/metrics"}}
  send-alerts: {action: send, channel: {$ref: "#/channels/alerts"}}
  send-dead-letters: {action: send, channel: {$ref: "#/channels/dead-letters"}}

components:
  messageBindings:
    plant:
      kafka: {key: {type: string, description: "The plant's id."}}
    unit:
      kafka: {key: {type: string, description: "plant/unit, with any % or / in the plant's id escaped as in a URL."}}
  messages:
    plant.defined:
      summary: A plant is defined, or defined anew. With a schedule, it adopts that.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./plant.defined.json}
      examples:
        - payload:
            id: e1
            type: plant.defined
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            definition:
              id: bakery
              time_zone: Europe/Berlin
              stages:
                - {id: knead, units: [K1, K2], policy: NIS/FW, max_wait: 20}
                - {id: bake, units: [Oven]}
              materials:
                - id: flour
                  unit: kg
                  stock: 500
                  supplies: [{id: PO-6, quantity: 1000, at: "2026-03-03T10:00:00Z"}]
              products:
                - {id: rye, times: {K1: 15, K2: 18, Oven: 50}}
              resources: [{id: crew, capacity: 3}]
              rescheduling: {window: 0.05}
            schedule:
              plant: bakery
              origin: "2026-03-02T05:50:00Z"
              orders: [{id: R1, product: rye, batches: 2}, {id: R3, product: rye}]
              tasks:
                - {batch: R1-1, order: R1, product: rye, stage: knead, unit: K1,
                   start: "2026-03-02T05:50:00Z", end: "2026-03-02T06:05:00Z", leave: "2026-03-02T06:05:00Z"}
                - {batch: R1-1, order: R1, product: rye, stage: bake, unit: Oven,
                   start: "2026-03-02T06:05:00Z", end: "2026-03-02T06:55:00Z", leave: "2026-03-02T06:55:00Z"}
                - {batch: R1-2, order: R1, product: rye, stage: knead, unit: K1,
                   start: "2026-03-02T06:40:00Z", end: "2026-03-02T06:55:00Z", leave: "2026-03-02T06:55:00Z"}
                - {batch: R1-2, order: R1, product: rye, stage: bake, unit: Oven,
                   start: "2026-03-02T06:55:00Z", end: "2026-03-02T07:45:00Z", leave: "2026-03-02T07:45:00Z"}
                - {batch: R3-1, order: R3, product: rye, stage: knead, unit: K1,
                   start: "2026-03-02T07:30:00Z", end: "2026-03-02T07:45:00Z", leave: "2026-03-02T07:45:00Z"}
                - {batch: R3-1, order: R3, product: rye, stage: bake, unit: Oven,
                   start: "2026-03-02T07:45:00Z", end: "2026-03-02T08:35:00Z", leave: "2026-03-02T08:35:00Z"}
    unit.failed:
      summary: A unit has failed, or the end of its outage is now expected at another time.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./unit.failed.json}
      examples:
        - payload:
            id: e2
            type: unit.failed
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            unit: K2
            until: "2026-03-02T08:00:00Z"
    downtime.planned:
      summary: A unit will be out of use.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./downtime.planned.json}
      examples:
        - payload:
            id: e3
            type: downtime.planned
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            downtime_id: service-12
            unit: Oven
            from: "2026-03-02T12:00:00Z"
            until: "2026-03-02T13:00:00Z"
    downtime.cancelled:
      summary: Planned downtime is called off.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./downtime.cancelled.json}
      examples:
        - payload:
            id: e4
            type: downtime.cancelled
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            downtime_id: service-12
    resource.changed:
      summary: A resource has another capacity, as when a skid fails or someone is off sick.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./resource.changed.json}
      examples:
        - payload:
            id: e4a
            type: resource.changed
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            resource: crew
            capacity: 2
            until: "2026-03-02T14:00:00Z"
    shift.added:
      summary: One extra shift is to be worked.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./shift.added.json}
      examples:
        - payload:
            id: e4b
            type: shift.added
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            shift_id: saturday
            from: "2026-03-07T06:00:00Z"
            until: "2026-03-07T14:00:00Z"
            units: [K1, Oven]
            capacities: {crew: 2}
    shift.cancelled:
      summary: An extra shift is called off.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./shift.cancelled.json}
      examples:
        - payload:
            id: e4c
            type: shift.cancelled
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            shift_id: saturday
    unit.recovered:
      summary: A unit is back.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./unit.recovered.json}
      examples:
        - payload:
            id: e5
            type: unit.recovered
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            unit: K2
    order.created:
      summary: An order has come in, or one that was cancelled is opened again.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./order.created.json}
      examples:
        - payload:
            id: e6
            type: order.created
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            order: {id: R2, product: rye, batches: 2, due: "2026-03-02T11:00:00Z"}
    order.changed:
      summary: An order's size, dates or priority have changed. It is given whole.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./order.changed.json}
      examples:
        - payload:
            id: e7
            type: order.changed
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            order: {id: R2, product: rye, batches: 3, priority: 2}
    batch.exchanged:
      summary: Two batches of one product each go to the other's order, and keep their ids and tasks.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./batch.exchanged.json}
      examples:
        - payload:
            id: e7a
            type: batch.exchanged
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-2
            with: R3-1
    order.cancelled:
      summary: An order is no longer wanted.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./order.cancelled.json}
      examples:
        - payload:
            id: e8
            type: order.cancelled
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            order_id: R2
    task.pinned:
      summary: A task is to keep its unit and start.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./task.pinned.json}
      examples:
        - payload:
            id: e9
            type: task.pinned
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-2
            stage: bake
    task.moved:
      summary: A task is to have this unit and start, and is pinned there.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./task.moved.json}
      examples:
        - payload:
            id: e9b
            type: task.moved
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-2
            stage: bake
            unit: Oven
            start: "2026-03-02T09:30:00Z"
    task.unpinned:
      summary: A task may move again.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./task.unpinned.json}
      examples:
        - payload:
            id: e10
            type: task.unpinned
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-2
            stage: bake
    supply.expected:
      summary: A delivery of a material is to come.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./supply.expected.json}
      examples:
        - payload:
            id: m1
            type: supply.expected
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            supply_id: PO-7
            material: flour
            quantity: 2
            unit: t
            at: "2026-03-02T10:00:00Z"
    supply.received:
      summary: A delivery has come.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./supply.received.json}
      examples:
        - payload:
            id: m2
            type: supply.received
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            supply_id: PO-7
            quantity: 1950
    supply.cancelled:
      summary: A delivery will not come.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./supply.cancelled.json}
      examples:
        - payload:
            id: m3
            type: supply.cancelled
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            supply_id: PO-6
    stock.counted:
      summary: There was so much of a material at the event's time.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./stock.counted.json}
      examples:
        - payload:
            id: m4
            type: stock.counted
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            material: flour
            quantity: 2400
    task.started:
      summary: A task started at the event's time.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./task.started.json}
      examples:
        - payload:
            id: e11
            type: task.started
            plant: bakery
            time: "2026-03-02T05:50:00Z"
            batch: R1-1
            stage: knead
            unit: K1
    task.delayed:
      summary: A task is now expected to end at another time.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./task.delayed.json}
      examples:
        - payload:
            id: e12
            type: task.delayed
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-1
            stage: knead
            end: "2026-03-02T06:08:00Z"
    task.finished:
      summary: A task's processing ended at the event's time.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./task.finished.json}
      examples:
        - payload:
            id: e13
            type: task.finished
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-1
            stage: knead
    batch.held:
      summary: A batch finishes its running task, and starts no further one until it is released.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./batch.held.json}
      examples:
        - payload:
            id: e13a
            type: batch.held
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-1
            until: "2026-03-02T06:20:00Z"
    batch.released:
      summary: A batch that was held may go on.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./batch.released.json}
      examples:
        - payload:
            id: e13b
            type: batch.released
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-1
    batch.accepted:
      summary: A batch that is listed in a revision's decisions is to go on.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./batch.accepted.json}
      examples:
        - payload:
            id: e13c
            type: batch.accepted
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-1
    batch.rejected:
      summary: A batch is scrapped, and must be made again.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./batch.rejected.json}
      examples:
        - payload:
            id: e14
            type: batch.rejected
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            batch: R1-1
    event.retracted:
      summary: An event was a mistake, and is taken back. It may be any but a definition, a reset or a retraction.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./event.retracted.json}
      examples:
        - payload:
            id: e15
            type: event.retracted
            plant: bakery
            time: "2026-03-02T06:00:00Z"
            event_id: e14
    durations.reset:
      summary: What has been learned of one unit's durations, or of all, is forgotten.
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./durations.reset.json}
      examples:
        - payload:
            id: e16
            type: durations.reset
            plant: bakery
            time: "2026-03-02T06:00:00Z"
    revision:
      headers: {$ref: "#/components/schemas/headers"}
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./revision.json}
    unit-schedule:
      headers: {$ref: "#/components/schemas/headers"}
      bindings: {$ref: "#/components/messageBindings/unit"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./unit-schedule.json}
    metrics:
      headers: {$ref: "#/components/schemas/headers"}
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./metrics.json}
    alert:
      headers: {$ref: "#/components/schemas/headers"}
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./alert.json}
      examples:
        - payload:
            plant: bakery
            kind: unit_down
            time: "2026-03-02T06:00:00Z"
            event: e2
            unit: K2
            from: "2026-03-02T06:00:00Z"
            until: "2026-03-02T08:00:00Z"
            estimated: false
            lost: []
            at_risk: []
            in_doubt: []
            revision: 2
            due: "2026-03-02T06:00:02.400000Z"
            effective_at: "2026-03-02T06:00:03Z"
            message: K2 is down until 2026-03-02T08:00:00Z. Revision 2 is due at 2026-03-02T06:00:02Z.
    dead-letter:
      headers: {$ref: "#/components/schemas/headers"}
      bindings: {$ref: "#/components/messageBindings/plant"}
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: ./dead-letter.json}

  schemas:
    headers:
      description: Those of a CloudEvent in binary mode, and two marks.
      type: object
      required: [ce_specversion, ce_id, ce_source, ce_type]
      properties:
        ce_specversion: {type: string, const: "1.0"}
        ce_id: {type: string, description: "A repeat has the same id, unless it has gained a mark."}
        ce_source: {type: string, description: /rebatch/ and the topic's name}
        ce_type:
          type: string
          enum: [rebatch.revision, rebatch.unit-schedule, rebatch.metrics, rebatch.alert, rebatch.dead-letter]
        ce_subject: {type: string, description: The key}
        content-type: {type: string, const: application/json}
        rebatch-expired: {type: string, const: "true", description: "It came too late, and must not be followed."}
        rebatch-in-time: {type: string, const: "true", description: A late copy of a revision that came in time}
