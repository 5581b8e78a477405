"""Writes the binary samples in this folder with NumPy, SciPy and h5py, so that the readers meet other writers."""

from pathlib import Path

import h5py
import numpy as np
import scipy.io
import scipy.sparse as sp

HERE = Path(__file__).parent
S = np.array([[0, 2, 0, 0], [0, 0, -3, 0], [5, 0, 0, 1], [0, 0, 0, 7]], dtype=float)


def write_hdf5() -> None:
    """The layout of MATLAB's -v7.3: a 512-byte header, then arrays with their axes reversed."""
    path, columns = HERE / "v73.mat", sp.csc_array(S)
    with h5py.File(path, "w", userblock_size=512) as file:
        dense = file.create_dataset("W", data=S.T, chunks=(3, 2), compression="gzip")
        sparse = file.create_group("Problem/A")
        sparse["data"], sparse["ir"], sparse["jc"] = columns.data, columns.indices, columns.indptr
        sparse.attrs["MATLAB_sparse"] = np.uint64(4)
        dense.attrs["MATLAB_class"] = sparse.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as header:
        header.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def main() -> None:
    matrix = sp.csr_array(S)
    np.save(HERE / "half.npy", np.asfortranarray(S.astype(">f2")))
    np.save(HERE / "long.npy", S.astype(np.longdouble))
    np.savez(HERE / "dense.npz", W=S.astype(np.int8), names=np.array(list("abcd")), ages=np.arange(4))
    for name in ("csr", "csc", "coo", "dia"):
        sp.save_npz(HERE / f"{name}.npz", matrix.asformat(name))
    sp.save_npz(HERE / "bsr.npz", matrix.tobsr(blocksize=(2, 2)))
    scipy.io.savemat(HERE / "v4.mat", {"title": "four", "W": matrix}, format="4")
    problem = {"title": "four", "A": matrix, "aux": {"coord": S + 1}}
    scipy.io.savemat(HERE / "v6.mat", {"Problem": problem})
    scipy.io.savemat(HERE / "v7.mat", {"W": S.astype(np.int16), "Z": S * 1j}, do_compression=True)
    write_hdf5()


if __name__ == "__main__":
    main()
