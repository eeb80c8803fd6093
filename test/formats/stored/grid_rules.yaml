map: grid.map
robots:
  - {name: a, start: [0, 0], goal: [2, 2]}
  - {name: b, start: [2, 2], goal: [0, 0], max_steps: 9}
rules: [gap.lp]
engine: asp
