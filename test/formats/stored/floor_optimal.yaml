map: floor.yml
keepout: mask.yml
robot_defaults: {radius: 0.2, max_speed: 0.8, max_turn_rate: 1.5}
robots:
  - {name: a, start: [1.0, 1.0, 1.57], goal: [3.0, 1.5, 0.0]}
  - {name: b, start: {x: 3.0, y: 1.0}, goal: [1.0, 1.5], holonomic: true}
roadmap: {cell_size: 0.5, safety_margin: 0.05, allow_unknown: false}
