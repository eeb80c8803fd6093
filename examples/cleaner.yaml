# Two cleaners, which sweep only what they drive over, do the north hall and the packing room.
version: 1
map: maps/warehouse.yaml
robot_defaults: {radius: 0.3}
robots:
  - {name: amr1, start: [5.8, 12.4, 0.0], goal: start}
  - {name: amr2, start: [21.0, 12.6, -1.57], goal: start}
cover:
  area: [[4.9, 11.2], [19.7, 11.2], [19.7, 6.7], [24, 6.7], [24, 14], [4.9, 14]]
  sensor_radius: 0.3
objective: time
time_limit: 5
