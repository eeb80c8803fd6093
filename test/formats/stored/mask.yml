image: mask.png
resolution: 0.25
origin: [3.5, 2.5, 0.0]
