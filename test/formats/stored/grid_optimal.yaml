version: 1
map: grid.map
robots:
  - {name: a, start: [0, 0], goal: [2, 2]}
  - {name: b, start: [2, 2], goal: [0, 0], max_steps: 9}
visit: [[3, 0]]
constraints: {no_swaps: true, no_following: true, max_total_steps: 20}
heuristics: {circle: {margin: 2}, no_detours: false, widen: true}
objective: sum_of_costs
seed: 3
