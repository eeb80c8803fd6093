map: floor.yml
robots: [{name: a, start: [1.0, 1.0], goal: [3.0, 1.0]}]
heuristics: {circle: {radius: 0}, widen: false}
