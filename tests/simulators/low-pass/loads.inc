.subckt light a b
R1 a b 100k
.ends
.subckt heavy a b
R1 a b 2k
.ends
