map: floor.yml
robots:
  - {name: a, start: [1.0, 1.0]}
  - {name: b, start: [3.0, 1.0], goal: start}
targets: [[0.5, 2.5]]
visit: [[3.0, 2.0]]
objective: any
