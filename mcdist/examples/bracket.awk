# Writes mesh.inp: a bracket of length 100 whose depth falls from `root` to `end`, in quadrilaterals.
function node(i, j) { return i * (cells + 1) + j + 1 }

BEGIN {
    out = "mesh.inp"
    along = 4 * cells
    print "*NODE, NSET=NALL" > out
    for (i = 0; i <= along; i++) {
        depth = root + (end - root) * i / along
        for (j = 0; j <= cells; j++)
            printf "%d, %.9f, %.9f\n", node(i, j), 100 * i / along, -depth * j / cells > out
    }
    print "*ELEMENT, TYPE=CPS4, ELSET=EALL" > out
    for (i = 0; i < along; i++)
        for (j = 0; j < cells; j++)
            printf "%d, %d, %d, %d, %d\n", i * cells + j + 1,
                node(i, j), node(i, j + 1), node(i + 1, j + 1), node(i + 1, j) > out
    print "*NSET, NSET=FIX, GENERATE\n1, " node(0, cells) > out
    print "*NSET, NSET=TIP\n" node(along, cells / 2) > out
}
