"""Writes the binary samples beside this script. Needs numpy, scipy, h5py and hdf5storage."""

import os
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import scipy.io
import scipy.sparse as sp

os.chdir(Path(__file__).parent)
A = np.array([[2.5, -1], [0, 0], [0.125, 300], [0, 7]])
S = sp.csc_array(A)

for kind in ("csr", "csc", "coo", "dia"):
    sp.save_npz(f"{kind}.npz", S.asformat(kind), compressed=kind == "csc")
sp.save_npz("bsr.npz", sp.bsr_array(A, blocksize=(2, 2)), compressed=False)
np.savez_compressed("named.npz", A=A, Z=A * 1j, O=np.array([{}]))

variables = {"A": A, "S": S, "Z": A * 1j, "T": "text"}
scipy.io.savemat("v4.mat", variables, format="4")
variables["P"] = {"title": "text", "A": A}
scipy.io.savemat("v6.mat", variables)
scipy.io.savemat("v7.mat", variables, do_compression=True)

del variables["S"]
hdf5storage.savemat("v73.mat", variables, store_python_metadata=False, truncate_existing=True)
with h5py.File("v73.mat", "a") as file:
    group = file.create_group("S")
    group.attrs["MATLAB_class"] = np.bytes_("double")
    group.attrs["MATLAB_sparse"] = np.uint64(S.shape[0])
    group.create_dataset("data", data=S.data, chunks=(2,), compression="gzip")
    group["ir"], group["jc"] = S.indices.astype("u8"), S.indptr.astype("u8")
