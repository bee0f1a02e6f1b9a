# A tablet site. It makes lots of bulk tablets, and each lot fills three runs of packs. Every duration is in hours.
id: tablets
time_unit: h
resolution: 0.25
time_zone: Europe/Dublin
due_time: "24:00"
materials:
  - id: alpha-api
    unit: kg
    stock: 80
    supplies: [{id: PO-4711, quantity: 120, at: 2027-01-06 10:00}]
  - id: beta-api
    unit: kg
    stock: 55
    supplies: [{id: PO-4713, quantity: 50, at: 2027-01-11 10:00}]
  - {id: lactose, unit: kg, stock: 2500}
  - {id: alpha-bulk, unit: kg, stock: 100}
  - {id: beta-bulk, unit: kg}
  - id: alpha-carton
    unit: pcs
    stock: 12000
    supplies: [{id: PO-4712, quantity: 20000, at: 2027-01-06 10:00}]
  - id: beta-carton
    unit: pcs
    supplies: [{id: PO-4714, quantity: 20000, at: 2027-01-07 10:00}]
  - {id: bottle, unit: pcs, stock: 20000}
stages:
  - {id: dispense, units: [Booth]}
  - {id: granulate, units: [Granulator], policy: NIS/FW, max_wait: 1}
  - {id: dry, units: [Dryer]}
  - {id: compress, units: [Press-1, Press-2], interruptible: true}
  # Coated tablets cure for eight hours before they can be packed.
  - {id: coat, units: [Coater], min_hold: 8}
  - {id: pack, units: [Blister-line, Bottle-line], interruptible: true}
products:
  - id: alpha-tablets
    times: {Booth: 1.5, Granulator: 2, Dryer: 3, Press-1: 6, Press-2: 8, Coater: 4}
    uses: {alpha-api: 40, lactose: 250}
    makes: {alpha-bulk: 300}
  - id: beta-tablets
    times: {Booth: 1.5, Granulator: 2.5, Dryer: 4, Press-1: 7, Press-2: 9, Coater: 5}
    uses: {beta-api: 25, lactose: 265}
    makes: {beta-bulk: 300}
  - {id: alpha-blisters, times: {Blister-line: 6}, uses: {alpha-bulk: 100, alpha-carton: 5000}}
  - {id: alpha-bottles, times: {Bottle-line: 5}, uses: {alpha-bulk: 100, bottle: 2500}}
  - {id: beta-blisters, times: {Blister-line: 7}, uses: {beta-bulk: 100, beta-carton: 5000}}
  - {id: beta-bottles, times: {Bottle-line: 5}, uses: {beta-bulk: 100, bottle: 2500}}
  # Hospitals take their blisters in trays, with no cartons.
  - {id: alpha-trays, times: {Blister-line: 5}, uses: {alpha-bulk: 100}}
changeovers:
  - {units: [Granulator, Dryer, Press-1, Press-2, Coater], default: 3}
  - {units: [Blister-line, Bottle-line], default: 1.5}
calendars:
  - {shifts: [{days: mon-fri, from: "06:00", until: "22:00"}]}
rescheduling: {preset: practical, window: 0.25, archive_after: 168}
