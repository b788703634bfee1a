"""Rows of edge lists and positions that are no link and no user."""

import io

import pandas as pd
import pytest

import ccde_sim as ccde

PAIR = {"a": {"b": 0.5}, "b": {"a": 0.5}}


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "links.csv").write_text(text)
        reach = {"link_range": 5} if "x,y" in text else {}
        return ccde.load_links(tmp_path / "links.csv", **reach, **keys)

    return read


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("from,to,pdr\n,,%\na,b,50\nb,a,50%", "row 2.*units"),
        ("from,to,rssi,pdr\nid,id,dBm,[-]\na,b,-80,.5\nb,a,-80,.5", "row 2.*units"),
        ("from,to,loss\na,b,.5\nb,a,.5\nTotal,,1", "row 4.*'Total'"),
        ("from,to,loss\na,b,.5\na total,,.5\nb,a,.5", "row 3.*'a total'"),
        ("from,to,loss\na,b,.5\nb,a,.5\n,Mean:,.5\nmax,,.5", "row [45].*passed over"),
        ("from,to,loss\na,b,.5\nb,a,.5\nSum,2,1", "row 4.*'Sum'"),
        ("node,x,y\n,m,m\na,0,0\nb,3,4", "row 2.*units"),
        ("x,y,charge,label\n(m),(m),mAh,\n0,0,7,a\n3,4,8,b", "row 2.*units"),
        ("node,x,y\na,0,0\nb,3,4\nTotal,3,4\nAverage,1.5,2", "row [45].*passed over"),
    ],
)
def test_units_and_totals_are_passed_over(read, text, warning):
    with pytest.warns(ccde.InputWarning, match=warning):
        assert read(text).table() == PAIR


def test_a_total_below_edges_with_no_header(read):
    with pytest.warns(ccde.InputWarning, match="row 3.*'Total'"):
        assert read("a,b,.5\nb,a,.5\nTotal,,1", values="loss").table() == PAIR


def test_users_may_be_named_like_units_and_totals(read):
    assert read("from,to,remark\nm,s,(wall)\ns,m,").users == ("m", "s")
    assert read("node,x,y\nMin,0,0\nMax,3,4").users == ("Min", "Max")
    with pytest.warns(ccde.InputWarning, match="row 3: 'sum' was read as a user"):
        assert read("from,to\na,sum\nsum,a").users == ("a", "sum")


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("from,to,loss\na,b,.5\n,a,.5", "row 3: a name is blank"),
        ("from,to,loss\na,,.5\nb,a,.5", "row 2: a name is blank"),
        ("a,b,.5\nb,a,.5\nc,,.5", "row 3: a name is blank"),
        ("node,x,y\na,0,0\n,3,4\nc,1,1", "row 3: a name is blank"),
        ("node,x,y\na,0,0\nb,far,4", "row 3: x"),
        ("node,x,y\n,m,km\na,0,0\nb,3,4", "row 2.*one unit"),
        ("node,x,y\n,deg,deg\na,0,0\nb,3,4", "row 2.*one unit"),
        ("node,x,y\na,0,0\nb,3,4\na,1,1", "rows 2 and 4 both place 'a'"),
        ("zeit,vehicle,x,y\n0,7,0,0\n1,7,3,4", "rows 2 and 3 both place '7'"),
        ("zeit,wagen,x,y\n0.0,a,0,0\n0.5,a,3,4", "'zeit' holds numbers such as 0.5"),
    ],
)
def test_a_refusal_names_the_row(read, text, error):
    with pytest.raises(ccde.InputError, match=error):
        read(text)


@pytest.mark.parametrize(
    "heading", ["time", "t", "Time (s)", "time_ms", "timestamp", "datetime", "step", "frame_id"]
)
def test_positions_over_time_are_never_read_as_fixed_but_one_instant_is(read, heading):
    moving = f"{heading},vehicle,x,y\n0.0,a,0,0\n0.5,b,3,4"
    if heading in ("step", "frame_id"):
        with pytest.raises(ccde.InputError, match="has no unit"):
            read(moving)
    else:
        assert read(moving).changes
    assert read(f"{heading},car,x,y\n2,7,0,0\n2,9,3,4").users == ("7", "9")


def test_frames_are_read_as_files_are():
    def links(text):
        return ccde.Links(pd.read_csv(io.StringIO(text)))

    with pytest.warns(ccde.InputWarning, match="row [03].*passed over"):
        assert links("from,to,pdr\n,,%\na,b,50\nb,a,50\nTotal,,100").table() == PAIR
    with pytest.raises(ccde.InputError, match="row 1: a name is blank"):
        links("node,x,y\na,0,0\n,3,4")
    with pytest.raises(ccde.InputError, match="positions that change with time"):
        links("time,vehicle,x,y\n0,a,0,0\n0.5,a,3,4")
