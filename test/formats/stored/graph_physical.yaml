map: ring.graphml
robot_defaults: {radius: 0.3}
robots:
  - {name: a, start: dock, goal: a}
  - {name: b, start: a, goal: b}
