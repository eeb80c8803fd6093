# Two robots photograph the warehouse's gauges and fire equipment, and return to their docks. Only amr2
# has a mast that is tall enough for the sprinkler valve. nodes/camera.py answers the action `photo`.
version: 1
map: maps/warehouse.yaml
robots:
  - {name: amr1, start: [1.4, 2.0, 0.0], goal: start}
  - {name: amr2, start: [1.4, 12.0, 0.0], goal: start}
visit:
  - {at: [8.0, 1.6, -1.57], name: gauge_1, dwell: 4, action: photo}
  - {at: [15.5, 1.4, -1.57], name: gauge_2, dwell: 4, action: photo}
  - {at: [21.0, 5.0, 0.0], name: bay_door, dwell: 2, action: photo}
  - {at: [10.0, 4.25, 1.57], name: sprinkler_valve, dwell: 8, action: photo, robots: [amr2]}
  - {at: [9.5, 9.45, 1.57], name: extinguisher_1, dwell: 2, action: photo}
  - {at: [21.2, 11.0, 0.0], name: extinguisher_2, dwell: 2, action: photo}
  - {at: [14.5, 12.2, 1.57], name: switchboard, dwell: 4, action: photo}
