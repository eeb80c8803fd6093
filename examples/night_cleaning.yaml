# Two scrubbers clean the warehouse overnight, take turns at its one dock, and go home.
version: 1
map: maps/warehouse.yaml
chargers: [{at: [1.0, 1.0, 3.14], name: dock}]
robot_defaults:
  battery: {runtime: 420, charge_time: 140, reserve: 0.1}
robots:
  - {name: scrubber1, start: [1.0, 1.0, 3.14], goal: start}
  - {name: scrubber2, start: [1.4, 3.0, 0.0], goal: start}
cover: {sensor_radius: 0.4}
time_limit: 20
