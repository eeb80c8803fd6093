# A rule of our own: the farther place is visited first.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: amr1, start: [6.0, 6.85, 0.0], goal: [11.0, 6.85]}
visit: [[9.0, 6.85], [7.5, 6.85]]
rules: [rules/pick_before_drop.lp]
