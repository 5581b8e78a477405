"""Writes the binary samples in this folder with other programs, so that the readers meet other writers.

It needs numpy, scipy, h5py, pandas, openpyxl, odfpy and xlwt.
"""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse as sp
import xlwt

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


def write_cells() -> None:
    """A v7.3 file with the cell array {S', S} and a struct array whose second element holds S."""
    path = HERE / "cells73.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        cells = zip("abcd", [S, S.T] * 2, strict=True)
        stored = [file.create_dataset(f"#refs#/{name}", data=data) for name, data in cells]
        for dataset in stored:
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
        for name, members in [("subjects", stored[:2]), ("scans/W", stored[2:])]:
            file.create_dataset(name, data=[[member.ref] for member in members], dtype=h5py.ref_dtype)
        file["subjects"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["scans"].attrs["MATLAB_class"] = np.bytes_("struct")
    with path.open("r+b") as header:
        header.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_stacks() -> None:
    """S as the second of three matrices along each axis, with NaN and infinity for zeros, and in a model."""
    first, middle, last = (np.stack([S.T, S, -S], axis) for axis in range(3))
    np.savez(HERE / "stacks.npz", first=first, middle=np.asfortranarray(middle), last=last)
    scipy.io.savemat(HERE / "stack.mat", {"scans": last, "ages": np.arange(3)})
    np.save(HERE / "blanks.npy", np.where(S == 0, np.where(np.eye(4), np.inf, np.nan), S))
    scipy.io.savemat(HERE / "model.mat", {"A": S, "B": np.eye(4), "C": np.ones((1, 4))})
    np.save(HERE / "labels.npy", ["Left insula", "Zoë", "Area 4"])


def write_workbooks() -> None:
    names = list("abcd")
    matrix = pd.DataFrame(S, names, names)
    edges = matrix.stack().loc[lambda weight: weight != 0].rename_axis(["to", "from"]).reset_index(name="weight")
    with pd.ExcelWriter(HERE / "edges.xlsx") as workbook:
        pd.DataFrame({"name": names, "group": "x", "size": 3}).to_excel(workbook, sheet_name="nodes", index=False)
        edges.to_excel(workbook, sheet_name="edges", startrow=2, startcol=1)
    with pd.ExcelWriter(HERE / "matrices.ods") as workbook:
        matrix.T.to_excel(workbook, sheet_name="before")
        matrix.to_excel(workbook, sheet_name="after")
    old = xlwt.Workbook()
    sheet = old.add_sheet("S")
    for (row, column), weight in np.ndenumerate(S):
        sheet.write(row, column, weight)
    old.save(HERE / "matrix.xls")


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
    write_cells()
    write_stacks()
    write_workbooks()


if __name__ == "__main__":
    main()
