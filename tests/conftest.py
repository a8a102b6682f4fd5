import os

# The tests run in several processes, which would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
