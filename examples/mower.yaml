# Two mowers leave their docks on the terrace and mow the lawn in slanting stripes. They keep to the
# lawn, and out of the pond and the flower bed, none of which is on the map.
version: 1
map: maps/garden.yaml
robot_defaults: {radius: 0.3}
robots:
  - {name: amr1, start: [1.5, 6.6, -1.57], goal: start}
  - {name: amr2, start: [2.6, 6.6, -1.57], goal: start}
cover:
  area: [[0.8, 0.8], [14.8, 0.8], [14.8, 2.8], [17.2, 2.8], [17.2, 11.2], [5.8, 11.2], [5.8, 4.8], [0.8, 4.8]]
  holes:
    - [[11.2, 7.4], [12.4, 6.9], [13.8, 7.3], [14.4, 8.4], [13.7, 9.4], [12.2, 9.6], [11.1, 8.7]]
    - [[7.5, 2.6], [11.0, 2.6], [11.0, 3.8], [7.5, 3.8]]
  sensor_radius: 0.3
  angle: 0.52
  overlap: 0.1
  stay_inside: true
objective: time
