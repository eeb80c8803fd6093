# A warehouse with one-way aisles. The site file has the map and the zones. amr2 and amr4 start beside
# aisles that go the wrong way for them, and amr1 and amr3 take turns at the packing room's door.
version: 1
site: sites/one_way_aisles.yaml
robots:
  - {name: amr1, start: [15.5, 9.4, 0.0], goal: [21.2, 11.8, 0.0]}
  - {name: amr2, start: [6.0, 6.8, 0.0], goal: [21.0, 5.4, 0.0]}
  - {name: amr3, start: [21.6, 8.0, 1.57], goal: [2.0, 10.0, 3.14]}
  - {name: amr4, start: [19.0, 4.2, 3.14], goal: [2.0, 3.8, 3.14]}
