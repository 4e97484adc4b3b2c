"""The default scheme against SciPy on many awkward dams: python -m tests.long.routing_stress [DAMS]"""

import sys

import numpy as np

from tests.hydraulics import oracle

if __name__ == "__main__":
    dams = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    level, outflow, true_outflow, inflow, height = np.concatenate([oracle.errors(s) for s in range(dams)]).T
    spilling = true_outflow > 0.01 * inflow
    print(f"{len(level)} floods, {np.sum(height > 1)} above the table")
    print(f"level: largest error {np.abs(level).max() * 1000:.2f} mm")
    relative = np.abs(outflow[spilling] / true_outflow[spilling])
    print(f"outflow over 1% of the inflow: largest error {relative.max():.3%}")
    print(f"smaller outflow: largest error {np.abs(outflow / inflow)[~spilling].max():.5%} of the inflow")
