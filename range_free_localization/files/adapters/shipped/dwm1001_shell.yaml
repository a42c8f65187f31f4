# The UART shell of a Decawave DWM1001 tag, at 115200 baud. It reads both of these forms:
#   lec: DIST,2,AN0,1A2B,0.00,0.00,1.20,4.85,AN1,...
#   les: 1A2B[0.00,0.00,1.20]=4.85 ...
# Two returns open the shell, and lec turns the output on or off. A tag updates ten times a second.
pattern: '\b(?P<anchor>[0-9A-F]{4})[,\[](?:-?\d+\.\d+[,\]]){3}=?(?P<distance>-?\d+\.\d\d)'
peer: anchor
range: distance
period: 0.1
wake: ["\r\r", "lec\r"]
