"""Prints the seconds that OpenBLAS takes to form AᵀA from a .npy file: the ceiling for our own kernel."""

import sys
from time import perf_counter

import numpy as np
from scipy.linalg.blas import dsyrk


def main() -> None:
    a = np.load(sys.argv[1])
    # Filled beforehand, so that page faults are not timed.
    gram = np.ones((a.shape[1], a.shape[1]), order="F")
    start = perf_counter()
    dsyrk(1.0, a.T, c=gram, overwrite_c=True)
    print(perf_counter() - start)


if __name__ == "__main__":
    main()
