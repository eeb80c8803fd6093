# Four robots cross the warehouse. amr1 and amr3 reach the packing room's only door together, from
# opposite sides. It is too narrow for both, so one gives way.
version: 1
map: maps/warehouse.yaml
objective: time
robots:
  - {name: amr1, start: [17.0, 9.4, 0.0], goal: [21.2, 11.8, 0.0]}
  - {name: amr2, start: [1.4, 12.0, 0.0], goal: [21.0, 4.8, -1.57]}
  - {name: amr3, start: [22.4, 9.4, 3.14], goal: [1.4, 2.0, 3.14]}
  - {name: amr4, start: [18.8, 1.4, 3.14], goal: [1.4, 9.4, 3.14]}
