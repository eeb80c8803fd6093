# Three robots fetch goods from the racks for the packing room and the loading bay. The orders come in
# over a minute and a half, and the fleet knows of none before its `release`. One is urgent.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: amr1, start: [3.0, 3.4, 0.0]}
  - {name: amr2, start: [3.0, 10.0, 0.0]}
  - {name: amr3, start: [18.8, 1.4, 1.57]}
tasks:
  - id: bolts
    stops:
      - {at: [9.0, 4.25], name: rack_a, dwell: 3, action: load}
      - {at: [21.0, 5.0], name: bay, dwell: 3, action: unload}
  - id: paint
    stops:
      - {at: [9.0, 9.45], name: rack_c, dwell: 3, action: load}
      - {at: [21.2, 11.0], name: packing, dwell: 3, action: unload}
  - id: tape
    release: 10
    stops:
      - {at: [16.0, 6.85], name: rack_f, dwell: 3, action: load}
      - {at: [21.2, 11.0], name: packing, dwell: 3, action: unload}
  - id: gloves
    release: 30
    stops:
      - {at: [15.0, 12.2], name: rack_h, dwell: 3, action: load}
      - {at: [21.0, 5.0], name: bay, dwell: 3, action: unload}
  - id: fuse
    release: 40
    priority: 1
    stops:
      - {at: [15.0, 4.25], name: rack_e, dwell: 3, action: load}
      - {at: [2.0, 5.0], name: workshop, dwell: 3, action: unload}
  - id: returns
    release: 60
    stops:
      - {at: [21.2, 11.0], name: packing, dwell: 3, action: load}
      - {at: [10.0, 6.85], name: rack_b, dwell: 3, action: unload}
  - id: labels
    release: 90
    stops:
      - {at: [14.0, 1.6], name: rack_d, dwell: 3, action: load}
      - {at: [21.0, 5.0], name: bay, dwell: 3, action: unload}
