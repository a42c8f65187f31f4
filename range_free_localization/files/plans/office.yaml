# A small office of our own drawing, 36 by 20 m: two corridors, twelve rooms and some furniture.
image: office.png
mode: trinary
resolution: 0.1
origin: [-1.0, -1.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
