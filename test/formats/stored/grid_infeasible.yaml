map: grid.map
robots: [{name: a, start: [0, 0], goal: [4, 2]}]
