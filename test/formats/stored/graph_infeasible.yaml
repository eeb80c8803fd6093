map: ring.graphml
robots: [{name: a, start: dock, goal: b}]
blocked: [a, lab]
