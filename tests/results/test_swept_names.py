"""Swept tables go by their meaning in the report, and the terminal explains their short names."""

import ccde_sim as ccde
from ccde_sim.cli.output import print_results
from ccde_sim.figures.report import _tables_html
from ccde_sim.formats.bundled import bundled
from ccde_sim.results.phrases import which_points

MESHES = [{"model": "mesh", "link_loss": loss} for loss in (0.1, 0.3)]
STUDY = {"trials": 2, "policies": ["greedy", "idnc"], "source": {"users": 3, "packets": 4}}


def test_leads_name_swept_tables_by_their_meaning():
    scenario = ccde.load_scenario(STUDY | {"sweep": {"links": MESHES, "packet_bytes": [8, 16]}})
    assert which_points(scenario, [2, 3]) == "links: mesh, loss 0.3"
    assert "links: mesh, loss 0.1" in which_points(scenario, [0, 3])


def test_tables_name_or_explain_them(tmp_path, capsys):
    results = ccde.sweep(STUDY | {"sweep": {"links": [*MESHES, "line"]}}, tmp_path, report=False)
    print_results(results)
    line = 'In links, "mesh 1" is mesh, loss 0.1; "mesh 2" is mesh, loss 0.3.'
    assert line in capsys.readouterr().out.splitlines()
    page = "".join(_tables_html(results))
    assert page.count("<td>mesh, loss 0.3</td>") == page.count("<td>mesh, loss 0.1</td>") == 3
    assert "<td>IDNC</td>" in page and "mesh 1" not in page and "idnc" not in page


def test_examples_are_listed_with_their_descriptions(command):
    listing = command("examples")[1]
    for name in bundled("scenario"):
        assert ccde.load_scenario(name).description in listing


def test_failures_are_listed_by_the_same_names(tmp_path):
    study = STUDY | {"network": {"battery_j": 1e-7}, "sweep": {"links": MESHES}}
    page = "".join(_tables_html(ccde.sweep(study, tmp_path, report=False)))
    failures = page.partition("Trials that failed")[2]
    assert failures.count("<td>mesh, loss 0.3</td>") == failures.count("<td>IDNC</td>") == 2
