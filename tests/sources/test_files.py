import contextlib
import io
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import ccde_sim as ccde
from tests.oracle import matrices

PAPER = np.array([[1, 1, 1, 1, 1, 0], [1, 1, 0, 0, 0, 1], [0, 0, 1, 1, 0, 1]])
CLEAN = "user,a,b,c,d,e,f\nZoë,1,1,1,1,1,0\nB,1,1,0,0,0,1\nC,0,0,1,1,0,1\n"


@pytest.fixture
def load(tmp_path):
    def load(content, name="file.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ccde.load_source(path, **options)

    return load


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@settings(max_examples=400)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    delimiter=st.sampled_from([",", ";", "\t", " ", ", ", "   "]),
    marks=st.sampled_from(
        [
            ("0", "1"),
            ("0.0", "1.0"),
            ("0,0", "1,0"),
            ("0.0000000e+00", "1.0000000e+00"),
            ("FALSE", "TRUE"),
            ("", "x"),
            ("", "1"),
        ]
    ),
    title=st.sampled_from(["", "# saved today", "% MATLAB", "Holdings", "Who holds what, run 12"]),
    trailing=st.booleans(),
    header=st.booleans(),
    names=st.booleans(),
)
def test_any_way_of_saving(
    load, encoding, newline, delimiter, marks, title, trailing, header, names
):
    if (not marks[0] and not delimiter.strip(" ")) or ("," in marks[0] and "," in delimiter):
        return
    rows = [[name, *(marks[cell] for cell in row)] for name, row in zip(["Zoë", "B", "C"], PAPER)]
    rows = [["User", *"abcdef"]] * header + rows
    lines = [delimiter.join(row[not names :] + [""] * trailing) for row in rows]
    if title.startswith("Who") and not header:
        title = "# " + title
    source = load(newline.join([title, *lines]).encode(encoding))
    assert source.matrix.tolist() == PAPER.tolist()
    assert source.users == (("Zoë", "B", "C") if names else ("1", "2", "3"))
    assert source.packets == tuple("abcdef" if header else "123456")


@pytest.mark.filterwarnings("ignore::ccde_sim.InputWarning")
@settings(max_examples=150)
@given(matrices(5, 5).filter(lambda matrix: matrix.size), st.sampled_from([int, float, bool]))
def test_what_pandas_and_numpy_write(load, matrix, kind):
    cells = matrix.astype(kind)
    texts = [pd.DataFrame(cells).to_csv(), pd.DataFrame(cells).to_csv(index=False, header=False)]
    texts += [saved(lambda file: np.savetxt(file, cells)), saved(lambda file: np.save(file, cells))]
    if matrix.shape[1] > 2:
        texts.append(pd.DataFrame(cells).to_csv(index=False))
    for text in texts:
        assert load(text).matrix.tolist() == matrix.tolist()


def test_excel_and_matlab(load):
    for content in (
        saved(lambda file: pd.DataFrame(PAPER).to_excel(file, startrow=2, startcol=1)),
        saved(lambda file: scipy.io.savemat(file, {"A": scipy.sparse.csc_matrix(PAPER * 1.0)})),
    ):
        assert load(content).matrix.tolist() == PAPER.tolist()
    with_scalar = saved(lambda file: scipy.io.savemat(file, {"A": PAPER, "n": 3}))
    with pytest.warns(ccde.InputWarning, match="A was read, and n passed over"):
        assert load(with_scalar).matrix.tolist() == PAPER.tolist()
    two = saved(lambda file: scipy.io.savemat(file, {"A": PAPER, "B": PAPER.T}))
    with pytest.raises(ccde.InputError, match="choose one with --sheet"):
        load(two)
    assert load(two, sheet="B", transpose=True).matrix.tolist() == PAPER.tolist()


def test_transposed_table(load):
    text = pd.read_csv(io.StringIO(CLEAN), index_col=0).T.to_csv()
    assert load(text, transpose=True).holdings == load(CLEAN).holdings


@pytest.mark.parametrize("comment", ["# today", "// today", "% today", "```"])
def test_comment_lines_in_documents(load, comment):
    for name, body in [
        ("a.json", '{"users": {"a": [1], "b": [2]}}'),
        ("a.toml", "users = {a = [1], b = [2]}"),
    ]:
        assert load(f"{comment}\n{body}\n{comment}\n", name).holdings == {"a": ["1"], "b": ["2"]}
    with pytest.raises(ccde.InputError, match=r"line 2: .* not valid JSON"):
        load(f"{comment}\n{{users}}", "a.json")


def test_pairs_and_loose_documents(load):
    expected = {"张三": ["1", "2"], "б": ["2"], "c": []}
    assert load("Title\n Packet ;USER\n1;张三\n2.0;张三\n2;б\n;c\n").holdings == expected
    assert load('[ Users ]\n张三 = [1, "2"]\nб = [2.0]\nc = []', "a.toml").holdings == expected
    assert load('{"users": {"张三": [1, 2], "б": ["2"], "c": []}}', "a.txt").holdings == expected
    assert load('user,packet\n"two\nlines",1.0e+00\nB,1\n').holdings == {
        "two lines": ["1"],
        "B": ["1"],
    }


def test_a_guess_is_never_silent(load):
    with pytest.warns(ccde.InputWarning, match="'The end' was read as a user"):
        assert len(load("user,a,b\nA,x,\nB,,x\nThe end\n").users) == 3
    with pytest.warns(ccde.InputWarning, match="--no-header"):
        assert len(load("0,1,2\n1,0,1\n0,1,1\n").users) == 2
    with pytest.warns(ccde.InputWarning, match="--header"):
        assert len(load("0,1\n1,0\n0,1\n").users) == 3
    assert len(load("0,1\n1,0\n0,1\n", header=True).users) == 2
    assert load("A,,\nB,x,\nC,,x\n", header=False).holdings == {"A": [], "B": ["1"], "C": ["2"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,0,1\n0,1\n", "row 2: ragged"),
        ("1,0,1\n0,2,1\n", "row 2, column 2: a cell must be 0 or 1, got '2'"),
        ("1,0,2,1\n0,1,1,0\n1,1,1,1\n", "row 1, column 3"),
        ("A,1,0,O\nB,0,1,1\nC,1,1,1\n", "row 1, column 4"),
        ("2,0,1\n0,1,1\n1,1,1\n", "row 1, column 1"),
        ("1,0,1\n0,NaN,1\n", "got 'NaN'"),
        ("1,0,1\n0,,1\n", "got a blank"),
        (",0,1,1\n0,1,1,0\n1,1,0,1\n", "row 1, column 1.*got a blank"),
        ("user,packet\nA,1\nB,NaN\n", "row 3: expected a user and a packet"),
        ("user,packet,held\nA,1,0\nB,1,1\n", "delete the other columns"),
        ("user,a,b\nA,1,0,1\nB,0,1,1\n", "header names"),
        ("A,1,0\nA,0,1\n", "duplicate user 'A'"),
        ("1,1,1\n", "at least two users"),
        ("user,a,b\nA,1,0\nB,1,0\n", "nobody holds packet 'b'"),
        ("A,,\nB,x,\nC,,x\n", "title or a user"),
        ("x,\n,\n,x\n", "empty row or a user"),
        ("", "empty"),
        ("[users]\nA = [1]\nA = [2]", "line 3.*duplicate"),
        ('{"users": {"A": [1], "A": [2]}}', "duplicate"),
        ("[users]\nA = [1]\nB = [2]\n[weigths]\nA = 1", "did you mean 'weights'"),
        ("[users]\nA = [1]\nB = [2]\n[weights]\nA = 1", "no value for user 'B'"),
        ("[users]\nA = [1]\nB = [2]\n[weights]\nA = 1\nB = nan", "finite number"),
        ("[users]\nA = [1]\nB = [2]\n[weights]\nA = 1\nB = 1e999999999", "out of range"),
        ("format = 4\n[users]\nA = [1]\nB = [2]", "upgrade"),
        ("field = 6\n[users]\nA = [[1]]\nB = [[1]]", "prime power"),
        (saved(lambda file: np.save(file, np.array([{}]), allow_pickle=True)), "pickled"),
        (saved(lambda file: np.save(file, PAPER))[:-9], "not a readable .npy"),
        (b"PK\x03\x04 and nothing more", "not a readable .xlsx"),
    ],
)
def test_errors_name_file_and_cause(load, content, message):
    with pytest.raises(ccde.InputError, match=f"file.csv: .*{message}") as caught:
        load(content)
    assert "\n" not in str(caught.value)


@settings(max_examples=1500)
@given(
    st.one_of(st.binary(max_size=40), st.text('01x2a,;\t \n"#[]{}=.', max_size=40)),
    st.sampled_from(["a.csv", "a.toml", "a.mat"]),
    st.sampled_from([None, True, False]),
    st.sampled_from([None, True, False]),
)
def test_any_content_is_read_or_refused(load, content, name, header, names):
    with warnings.catch_warnings(), contextlib.suppress(ccde.InputError):
        warnings.simplefilter("ignore")
        assert len(load(content, name, header=header, names=names).users) >= 2


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("name", ["sensors", "matrix", "xor", "xor-joint"])
def test_saved_instances_open_again(tmp_path, name, suffix):
    instance = ccde.load_instance(name)
    again = ccde.load_instance(instance.save(tmp_path / f"copy{suffix}"))
    assert (again.battery_j, again.source.users) == (instance.battery_j, instance.source.users)
    first, second = (ccde.shapley(ccde.RateRegion(one.source)) for one in (instance, again))
    assert first.rates == second.rates
