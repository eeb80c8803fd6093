# Four robots bring the whole floor within a metre of a sensor.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: amr1, start: [1.4, 1.0, 1.57]}
  - {name: amr2, start: [1.4, 13.0, -1.57]}
  - {name: amr3, start: [22.4, 5.6, 3.14]}
  - {name: amr4, start: [21.0, 12.6, -1.57]}
cover: {sensor_radius: 1.0}
objective: time
time_limit: 5
