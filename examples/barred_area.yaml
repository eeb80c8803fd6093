# A rule of our own: one robot must go round an aisle that the other may use.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: forklift, start: [6.0, 6.4, 0.0], goal: [12.4, 6.4]}
  - {name: amr1, start: [6.0, 7.4, 0.0], goal: [12.4, 7.4]}
rules: [rules/barred_area.lp]
