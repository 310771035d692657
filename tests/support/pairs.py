"""The text of small MPS + AUX pairs."""

MPS = """NAME demo
ROWS
 L r1
 L r2
 N cost
 L r3
 G r4
COLUMNS
 m1 'MARKER' 'INTORG'
 x cost -1 r1 -25
 x r2 1 r3 2
 x r4 2
 y cost -10 r1 20
 y r2 2 r3 -1
 y r4 10
 m2 'MARKER' 'INTEND'
RHS
 rhs r1 30 r2 10
 rhs r3 15 r4 15
BOUNDS
 UP bnd x 100
 PL bnd y
ENDATA
"""
BY_INDEX = "N 1\nM 4\nLC 1\nLR 0\nLR 1\nLR 2\nLR 3\nLO 1\nOS 1\n"
BY_NAME = "@NUMVARS\n1\n@NUMCONSTRS\n4\n@VARSBEGIN\ny 1\n@VARSEND\n@CONSTRSBEGIN\nr1\nr2\nr3\nr4\n"
KNAPSACK = """NAME
ROWS
 N profit
 L weight
COLUMNS
 a profit -4 weight 2
 b profit -3 weight 1
 c profit -3 weight 1
RHS
 rhs weight 2
BOUNDS
 BV bnd a 1.
 BV bnd b 0.
 BV bnd c
ENDATA
"""
INTERDICTION = "N 3 M 4 LC 3 LC 4 LC 5 LR 1 LR 2 LR 3 LR 4 LO -4 LO -3 LO -3 IC 1 IC 1 IC 1 IB 1"


def write_pair(folder, mps=MPS, aux=BY_INDEX, encode=str.encode, name="demo.mps"):
    (folder / name).write_bytes(encode(mps))
    (folder / name).with_suffix(".aux").write_bytes(encode(aux))
    return folder / name
