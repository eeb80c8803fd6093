# Each robot keeps to a path that no other touches, and one of them passes a checkpoint.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: amr1, start: [1.4, 2.0, 0.0], goal: [21.0, 4.8]}
  - {name: amr2, start: [1.4, 12.0, 0.0], goal: [21.2, 11.8]}
  - {name: amr3, start: [6.0, 6.85, 0.0], goal: [18.7, 5.5]}
visit: [[12.4, 8.2]]
constraints: {disjoint_paths: true}
objective: time
