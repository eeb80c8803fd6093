map: grid.map
robots: [{name: a, start: [0, 1], goal: [2, 1]}]
heuristics: {circle: {radius: 0}, widen: false}
