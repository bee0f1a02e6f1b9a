# A paint plant. Every duration is in minutes, and every quantity in litres.
id: paint
time_unit: min
resolution: 1
time_zone: Europe/Berlin
due_time: "24:00"
resources:
  - {id: makers, capacity: 2}
  - {id: fillers, capacity: 3}
  - {id: washer, capacity: 0, shifts: [{days: mon-fri, from: "06:00", until: "22:00", capacity: 1}]}
# The paste is pumped over in 20 minutes. A line fills straight from the tank, which is free only when the line is done.
stages:
  - {id: disperse, units: [D1, D2], policy: NIS/FW, max_wait: 240, transfer: 20, needs: {makers: 1}}
  - {id: letdown, units: [T1, T2, T3, T4], policy: NIS/UW, transfer: whole}
  - {id: fill, units: [L1, L2], needs: {fillers: 1}, interruptible: true}
products:
  - {id: white, family: light, batch_size: 5000, times: {D1: 120, D2: 150, T1: 210, T2: 210, T3: 210, L1: 240, L2: 300}, needs: {L1: {fillers: 2}}}
  - {id: cream, family: light, batch_size: 5000, times: {D1: 120, D2: 150, T1: 270, T2: 270, T3: 270, L1: 240, L2: 300}, needs: {L1: {fillers: 2}}}
  - {id: grey, family: dark, batch_size: 3000, times: {D1: 130, D2: 150, T2: 270, T3: 270, T4: 270, L1: 150, L2: 200}, needs: {L1: {fillers: 2}}}
  - {id: red, batch_size: 2000, times: {D2: 200, T3: 300, T4: 300, L2: 150}}
  - {id: black, family: dark, batch_size: 2000, times: {D2: 180, T4: 240, L2: 150}}
# Towards a darker shade a rinse will do. Any other change takes the default.
changeovers:
  - units: [D1, D2, T1, T2, T3, T4]
    default: 90
    needs: {washer: 1}
    times: {light: {dark: 20, red: 30}, white: {cream: 15, dark: 15}, grey: {black: 15}, red: {black: 30}}
  - units: [L1, L2]
    default: 75
    times: {light: {dark: 20, red: 30}, white: {cream: 20}, grey: {black: 20}, red: {black: 30}}
calendars:
  - {shifts: [{days: mon-fri, from: "06:00", until: "22:00"}]}
rescheduling: {window: 1, performance: tardiness, protect: batches, resequencing_price: 15, tolerance: 10, archive_after: 10080}
