# Three robots keep watch on ten places, for ever.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: amr1, start: [1.4, 2.0, 0.0]}
  - {name: amr2, start: [1.4, 3.0, 0.0]}
  - {name: amr3, start: [1.4, 4.0, 0.0]}
patrol:
  points: [
    [3.6, 1.6], [9.0, 1.4], [15.5, 1.4], [19.4, 3.0], [18.7, 7.2], [21.2, 9.6], [16.0, 12.4],
    [8.5, 12.4], [2.0, 11.0], [1.4, 6.0],
  ]
objective: time
time_limit: 3
