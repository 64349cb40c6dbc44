"""Turn a base matrix of your own into a bundle, in build/own_code."""

import mim_hw

# Block (row, column) is the identity of size 31, shifted by row * column.
circulants = [(row, column, row * column % 31) for row in range(3) for column in range(8)]
code = mim_hw.Code.from_circulants("array-248", 31, circulants)
design = mim_hw.make_design(code, mim_hw.Spec(qm=4, iterations=10, effort=0.1))

bundle = mim_hw.write_bundle(
    design, "build/own_code", mim_hw.Options(slices=3), name="array_decoder"
)
print(f"Wrote {bundle.verilog} for n = {code.n}, k = {code.k}")
