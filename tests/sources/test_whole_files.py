"""A file is read whole, or the message says what was not."""

import io
import struct
import warnings

import numpy as np
import openpyxl
import pytest
import scipy.io

import ccde_sim as ccde

HELD = np.array([[1, 0, 1], [0, 1, 1], [1, 1, 0]])


def workbook(path, rows, merged=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merged:
        book.active.merge_cells(merged)
    book.save(path)
    return path


def test_a_formula_without_its_value_is_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [[1, 0, "=1-A1"], [0, 1, "=1-A2"]])
    for load in (ccde.load_source, ccde.load_links):
        with pytest.raises(ccde.InputError, match="cell C1 holds the formula '=1-A1'"):
            load(path)


def test_merged_marks_are_not_guessed(tmp_path):
    rows = [["user", "a", "b"], ["p", "x", None], ["q", None, "x"]]
    with pytest.raises(ccde.InputError, match="B2:C2 are merged"):
        ccde.load_source(workbook(tmp_path / "a.xlsx", rows, "B2:C2"))


def test_a_cell_array_beside_links(tmp_path):
    lists = np.empty(3, object)
    lists[:] = [np.array([1.0, 3]), np.array([2.0]), np.zeros(0)]
    scipy.io.savemat(tmp_path / "a.mat", {"has": lists, "links": HELD})
    with pytest.warns(ccde.InputWarning, match="has was read, and links passed over"):
        assert ccde.load_source(tmp_path / "a.mat").holdings == {
            "1": ["1", "3"],
            "2": ["2"],
            "3": [],
        }
    with pytest.warns(ccde.InputWarning, match="links was read"):
        assert ccde.load_links(tmp_path / "a.mat", values="loss").loss[0, 2] == 1
    scipy.io.savemat(tmp_path / "b.mat", {"has": lists, "A": HELD})
    with pytest.raises(ccde.InputError, match=r"has, A.*--sheet"):
        ccde.load_source(tmp_path / "b.mat")


def test_a_matlab_object_is_passed_over(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    file = io.BytesIO()
    scipy.io.savemat(file, {"A": HELD})
    # As MATLAB writes a string: class 17, with names but no dimensions, and then any array.
    names = b"".join(element(1, text) for text in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + file.getvalue()[128:])
    (tmp_path / "a.mat").write_bytes(file.getvalue() + opaque)
    with pytest.warns(ccde.InputWarning, match="A was read"):
        assert np.array_equal(ccde.load_source(tmp_path / "a.mat").matrix, HELD)


def test_a_feedback_matrix(tmp_path):
    np.savetxt(tmp_path / "a.csv", 1 - HELD, "%d", ",")
    np.save(tmp_path / "a.npy", 1 - HELD.T)
    assert np.array_equal(ccde.load_source(tmp_path / "a.csv", missing=True).matrix, HELD)
    assert np.array_equal(
        ccde.load_source(tmp_path / "a.npy", missing=True, transpose=True).matrix, HELD
    )
    with pytest.raises(ccde.InputError, match="drop --missing"):
        ccde.load_source("paper", missing=True)


@pytest.mark.parametrize(
    ("text", "users", "said"),
    [
        ("1,0,1,ann\n0,1,1,bo\n1,1,0,cy", ("ann", "bo", "cy"), "read as names"),
        ("a,b,c,user\n1,0,1,ann\n0,1,1,bo\n1,1,0,cy", ("ann", "bo", "cy"), "read as names"),
        (
            "user,a,b,c,notes\nann,1,0,1,weak\nbo,0,1,1,\ncy,1,1,0,moved",
            ("ann", "bo", "cy"),
            "'notes'.*passed over",
        ),
        ("1,0,1,low battery\n0,1,1\n1,1,0", ("1", "2", "3"), "passed over"),
    ],
)
def test_words_in_the_last_column(tmp_path, text, users, said):
    (tmp_path / "a.csv").write_text(text)
    with pytest.warns(ccde.InputWarning, match=said):
        source = ccde.load_source(tmp_path / "a.csv")
    assert source.users == users and np.array_equal(source.matrix, HELD)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("gbk", ("甲方", "乙方")), ("shift-jis", ("太郎", "花子")), ("cp1251", ("Аня", "Боря"))],
)
def test_other_encodings(tmp_path, encoding, names):
    (tmp_path / "a.csv").write_text("{},1,0\n{},0,1".format(*names), encoding)
    with warnings.catch_warnings(action="error"):
        assert ccde.load_source(tmp_path / "a.csv", encoding=encoding).users == names
        with pytest.raises((ccde.InputWarning, ccde.InputError), match="--encoding"):
            ccde.load_source(tmp_path / "a.csv")


def test_one_stray_byte_spoils_one_name(tmp_path):
    (tmp_path / "a.csv").write_bytes("Zoë,1,0\n".encode() + b"Ren\xe9e,0,1")
    with pytest.warns(ccde.InputWarning, match="line 2"):
        assert ccde.load_source(tmp_path / "a.csv").users == ("Zoë", "Renée")
