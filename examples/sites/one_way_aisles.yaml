# A warehouse's traffic rules. They bind every mission that names this file.
version: 1
map: ../maps/warehouse.yaml
zones:
  # Each aisle between the racks goes one way: 0 is east, and 3.14 is west.
  - {name: north aisle, area: [[7, 8.7], [17.8, 8.7], [17.8, 10.2], [7, 10.2]], direction: 0}
  - {name: middle aisle, area: [[7, 6.1], [17.8, 6.1], [17.8, 7.6], [7, 7.6]], direction: 3.14}
  - {name: south aisle, area: [[7, 3.5], [17.8, 3.5], [17.8, 5], [7, 5]], direction: 0}
  # Nobody sees round the corner of the packing room's door.
  - {name: door, area: [[18.4, 8.4], [20.8, 8.4], [20.8, 10.3], [18.4, 10.3]], capacity: 1}
  # People work in the packing room.
  - name: packing room
    area: [[19.8, 6.8], [23.5, 6.8], [23.5, 13.5], [19.8, 13.5]]
    max_speed: 0.25
  - {name: walkway, area: [[5, 12.2], [19.6, 12.2], [19.6, 13.5], [5, 13.5]], barred: true}
