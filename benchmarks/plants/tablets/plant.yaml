# A tablet plant. Every duration is in hours.
id: osd
time_unit: h
resolution: 0.25
time_zone: Europe/Dublin
due_time: "24:00"
resources:
  - {id: ops, capacity: 6}
  - {id: washcrew, capacity: 0, shifts: [{days: mon-fri, from: "06:00", until: "22:00", capacity: 2}]}
# Wet granules are blown straight into the dryer. Tablets rest before they are coated or tested.
# The laboratory has no units, so it tests any number of lots at once.
stages:
  - {id: dispense, units: [Booth], max_hold: 168, needs: {ops: 1}}
  - {id: granulate, units: [HSG], policy: NIS/FW, max_wait: 1, transfer: 0.5, needs: {ops: 2}}
  - {id: dry, units: [FBD], max_hold: 168, needs: {ops: 1}}
  - {id: blend, units: [Blender], max_hold: 168, needs: {ops: 1}}
  - {id: compress, units: [Press1, Press2], min_hold: 8, max_hold: 336, needs: {ops: 1}, interruptible: true}
  - {id: coat, units: [Coater], needs: {ops: 1}}
  - {id: qc, interruptible: true}
  - {id: pack, units: [Blister, Bottle], needs: {ops: 2}, interruptible: true}
products:
  - {id: alpha-blister, family: alpha, times: {Booth: 2, HSG: 2, FBD: 3, Blender: 1.5, Press1: 10, Press2: 13, Coater: 5, qc: 24, Blister: 9}}
  - {id: alpha-bottle, family: alpha, times: {Booth: 2, HSG: 2, FBD: 3, Blender: 1.5, Press1: 10, Press2: 13, Coater: 5, qc: 24, Bottle: 6}}
  - {id: beta, times: {Booth: 2, HSG: 2.5, FBD: 4, Blender: 1.5, Press1: 12, Press2: 15, Coater: 6, qc: 40, Blister: 11}}
  - {id: gamma, times: {Booth: 2, Blender: 2, Press2: 9, qc: 24, Bottle: 7}}
# Between lots of the same tablet, a dry clean will do.
changeovers:
  - units: [HSG, FBD, Blender, Press1, Press2, Coater]
    default: 6
    needs: {washcrew: 1}
    times: {alpha-blister: {alpha: 0.5}, alpha-bottle: {alpha: 0.5}, beta: {beta: 0.5}, gamma: {gamma: 0.5}}
  - {units: [Blister, Bottle], default: 4}
  - {units: [Booth], default: 1}
# No unit may stand dirty for more than three days, and a wash is good for a week.
campaigns:
  - {units: [HSG, FBD, Press1, Press2, Coater], max_batches: 5, max_run: 168, dirty_hold: 72, clean_hold: 168, clean: 6, needs: {washcrew: 1}}
calendars:
  - {shifts: [{days: mon-fri, from: "06:00", until: "22:00"}]}
  - {units: [qc], shifts: [{days: mon-fri, from: "08:00", until: "16:00"}]}
rescheduling: {window: 0.25, performance: tardiness, protect: batches, archive_after: 720, resequencing_price: 0.5}
