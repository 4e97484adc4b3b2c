import os

# The tests run in parallel processes, so threads would only compete.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "BAYESFLOOD_THREADS"):
    os.environ.setdefault(_name, "1")
os.environ["MPLBACKEND"] = "agg"
