import gzip

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import savemat

from qschr import InputError
from qschr.files import read_array, read_problem_file

A = np.array([[-1, 2j, 0], [0, -3, 0.5], [4, 0, -5 + 1j]])


def read(folder, **names):
    lines = "".join(f"{key} = '{name}'\n" for key, name in names.items())
    (folder / "p.toml").write_text(f"time = 1\n[ode]\n{lines}")
    return read_problem_file(folder / "p.toml").equation


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
@pytest.mark.parametrize(
    "matrix", [A, sp.csc_array(A), A.real.astype("i2"), sp.csc_array(A.real > 0)]
)
def test_the_only_variable_is_read_whatever_its_name(tmp_path, matrix, options):
    savemat(tmp_path / "k.MAT", {"K": matrix}, appendmat=False, **options)
    found = read_array(tmp_path / "k.MAT", "square")
    assert sp.issparse(found) == sp.issparse(matrix) and not (found != matrix).sum()


def test_one_of_several_is_named_by_the_key_or_after_a_colon(tmp_path):
    savemat(tmp_path / "d.mat", {"A": A, "u0": [[1], [2], [3j]], "f": [4, 5, 6], "note": "text"})
    (tmp_path / "d.mat.gz").write_bytes(gzip.compress((tmp_path / "d.mat").read_bytes()))
    found = read(tmp_path, A="d.mat", u0="d.mat", b="d.mat.gz:f")
    assert (found.A[0].values == A).all() and found.u0.tolist() == [1, 2, 3j]
    assert found.b[0].values.tolist() == [4, 5, 6]
    for name, message in (
        ("d.mat", "holds A, u0, f, note, and no b.*name.mat:A"),
        ("d.mat:g", "and no g"),
        ("d.mat:note", "class char"),
        ("d.mat:A", "vector of length 3"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path, A="d.mat", u0="d.mat", b=name)


def test_what_cannot_be_read_is_refused_with_advice(tmp_path, monkeypatch):
    savemat(path := tmp_path / "a.mat", {"A": A})
    whole = path.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(InputError, match="limit is 8"):
        patch.setattr("qschr.files.shapes.MAX_ENTRIES", 8)
        patch.setattr("scipy.io.loadmat", None)
        read_array(path)
    for data, message in (
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "version 7.3"),
        (whole[:-20], "not a readable"),
        (whole[:128], "no variable"),
        (b"# Created by Octave\n# name: A\n", "not a readable"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=f"{message}.*'-v7'"):
            read_array(path)
