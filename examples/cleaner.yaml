# Two cleaners, which sweep only what they drive over, do the loading bay and one aisle.
version: 1
map: maps/warehouse.yaml
robot_defaults: {radius: 0.3}
robots:
  - {name: amr1, start: [1.4, 1.6, 0.0], goal: start}
  - {name: amr2, start: [1.4, 12.4, 0.0], goal: start}
cover:
  area: [[0, 0], [18, 0], [18, 2.5], [6.8, 2.5], [6.8, 14], [0, 14]]
  sensor_radius: 0.3
time_limit: 5
