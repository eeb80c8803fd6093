# A rule of our own: two robots take turns at a crossing.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: amr1, start: [10.0, 6.85, 0.0], goal: [15.0, 6.85]}
  - {name: amr2, start: [12.4, 4.25, 1.57], goal: [12.4, 9.45]}
rules: [rules/one_at_a_time.lp]
