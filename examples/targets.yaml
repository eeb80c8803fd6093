# Three robots without goals share nine shelves to inspect.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: amr1, start: [1.4, 2.0, 0.0]}
  - {name: amr2, start: [1.4, 5.0, 0.0]}
  - {name: amr3, start: [1.4, 12.0, 0.0]}
targets:
  - [8.0, 1.6]
  - [16.5, 1.6]
  - [10.0, 4.25]
  - [15.0, 4.25]
  - [8.5, 6.85]
  - [17.0, 6.85]
  - [9.5, 9.45]
  - [14.5, 12.2]
  - [21.2, 9.6]
