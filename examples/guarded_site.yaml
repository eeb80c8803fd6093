# Three robots guard a site for ever. While one charges, the other two close the gap.
version: 1
map: maps/warehouse.yaml
chargers: [{at: [22.4, 5.6, 0.0], name: dock}]
robot_defaults:
  battery: {runtime: 1800, charge_time: 600, reserve: 0.2}
robots:
  - {name: guard1, start: [1.4, 2.0, 0.0]}
  - {name: guard2, start: [1.4, 3.0, 0.0]}
  - {name: guard3, start: [1.4, 4.0, 0.0]}
patrol:
  points: [
    [3.6, 1.6], [9.0, 1.4], [15.5, 1.4], [19.4, 3.0], [18.7, 7.2], [21.2, 9.6], [16.0, 12.4],
    [8.5, 12.4], [2.0, 11.0], [1.4, 6.0],
  ]
time_limit: 10
