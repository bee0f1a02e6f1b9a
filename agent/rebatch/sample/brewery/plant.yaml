# A small brewery. Every duration is in hours, and every quantity in hectolitres.
id: brewery
time_unit: h
resolution: 0.25
time_zone: Europe/London
due_time: "24:00"

resources:
  - {id: cip, capacity: 0, shifts: [{days: mon-fri, from: "06:00", until: "22:00", capacity: 1}]}
  - {id: packcrew, capacity: 4}

# Wort is pumped out as soon as it is made, which takes half an hour. A fermenter must be full within a day.
# A fermenter is in use until the centrifuge has emptied it, and a bright tank until the last can and keg are filled.
stages:
  - {id: brew, units: [Brewhouse], policy: NIS/ZW, max_hold: 24, transfer: 0.5}
  - {id: ferment, units: [FV1, FV2, FV3, FV4, FV5, FV6], policy: NIS/FW, max_wait: 120, transfer: whole}
  - {id: filter, units: [Centrifuge], policy: NIS/ZW}
  - {id: bright, units: [BT1, BT2], policy: NIS/FW, max_wait: 96, transfer: whole}
  - {id: can, units: [Canner], needs: {packcrew: 3}, interruptible: true}
  - {id: keg, units: [Kegger], needs: {packcrew: 1}, interruptible: true}

# Three brews fill one fermenter. A step follows the one above it, unless it has an after.
products:
  - id: pale
    family: hoppy
    batch_size: 60
    steps:
      - {id: brew-1, times: {brew: 3.5}}
      - {id: brew-2, times: {brew: 3.5}, after: []}
      - {id: brew-3, times: {brew: 3.5}, after: []}
      - {id: ferment, times: {ferment: 288}, after: [brew-1, brew-2, brew-3], collects: true}
      - {id: filter, times: {filter: 4}}
      - {id: bright, times: {bright: 24}}
      - {id: can, times: {can: 6}}
      - {id: keg, times: {keg: 3}, after: [bright]}
  - id: ipa
    family: hoppy
    batch_size: 60
    steps:
      - {id: brew-1, times: {brew: 4}}
      - {id: brew-2, times: {brew: 4}, after: []}
      - {id: brew-3, times: {brew: 4}, after: []}
      - {id: ferment, times: {ferment: 336}, after: [brew-1, brew-2, brew-3], collects: true}
      - {id: filter, times: {filter: 5}}
      - {id: bright, times: {bright: 24}}
      - {id: can, times: {can: 7}}
      - {id: keg, times: {keg: 2}, after: [bright]}
  - id: lager # Only the two large fermenters take it.
    batch_size: 90
    steps:
      - {id: brew-1, times: {brew: 4.5}}
      - {id: brew-2, times: {brew: 4.5}, after: []}
      - {id: brew-3, times: {brew: 4.5}, after: []}
      - {id: ferment, times: {FV5: 480, FV6: 480}, after: [brew-1, brew-2, brew-3], collects: true}
      - {id: filter, times: {filter: 6}}
      - {id: bright, times: {bright: 24}}
      - {id: can, times: {can: 8}}
      - {id: keg, times: {keg: 4}, after: [bright]}
  - id: stout # It is sold in kegs only.
    batch_size: 60
    steps:
      - {id: brew-1, times: {brew: 4}}
      - {id: brew-2, times: {brew: 4}, after: []}
      - {id: brew-3, times: {brew: 4}, after: []}
      - {id: ferment, times: {FV1: 240, FV2: 240, FV3: 240, FV4: 240}, after: [brew-1, brew-2, brew-3], collects: true}
      - {id: filter, times: {filter: 4}}
      - {id: bright, times: {bright: 24}}
      - {id: keg, times: {keg: 7}}

# Between the two hoppy beers, a rinse is enough.
changeovers:
  - {units: [Centrifuge, Canner, Kegger], default: 1, times: {hoppy: {hoppy: 0.5}}}

# A tank is washed within a day of each batch, and again before use if it has then stood for three days.
campaigns:
  - units: [FV1, FV2, FV3, FV4, FV5, FV6, BT1, BT2]
    max_batches: 1
    dirty_hold: 24
    clean_hold: 72
    clean: 3
    needs: {cip: 1}

calendars:
  - {units: [Brewhouse, Centrifuge], shifts: [{days: mon-fri, from: "06:00", until: "22:00"}]}
  - {units: [Canner, Kegger], shifts: [{days: mon-fri, from: "07:00", until: "15:30"}]}

rescheduling:
  preset: practical
  window: 0.25
  archive_after: 336
