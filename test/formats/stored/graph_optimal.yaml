map: ring.graphml
robots:
  - {name: 1, start: dock, goal: b}
  - {name: no, start: [2, 2]}
targets: [dock]
