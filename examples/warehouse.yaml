# Four robots change ends. Two of them meet at the packing room's only door.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: amr1, start: [1.4, 2.0, 0.0], goal: [21.2, 11.8, 0.0]}
  - {name: amr2, start: [1.4, 12.0, 0.0], goal: [21.0, 4.8, -1.57]}
  - {name: amr3, start: [21.2, 8.0, 1.57], goal: [1.4, 5.0, 3.14]}
  - {name: amr4, start: [18.8, 1.4, 3.14], goal: [1.4, 9.4, 3.14]}
