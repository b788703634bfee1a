"""Python, a sweep and the command call the same options idle, and an idle one changes no row."""

import json
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import ccde_sim as ccde
from ccde_sim.protocols.catalogue import PROTOCOLS
from ccde_sim.scenario.keys import KEYS
from ccde_sim.scenario.policies import POLICIES
from ccde_sim.schemes.catalogue import SCHEMES
from ccde_sim.simulator.setup.options import RUN_KEYS

HOLDINGS = {"1": "abcd", "2": "abe", "3": "cef", "4": "dfg"}
SOURCE = ccde.PacketSource({user: list(packets) for user, packets in HOLDINGS.items()})
RATE_POLICIES = {"lex-optimal": ccde.lex_optimal, "greedy": ccde.greedy}
HOPS = abs(np.subtract.outer(range(4), range(4)))
# Losses by sender and receiver.
MATRICES = {
    "line.csv": 1.0 * (HOPS > 1),
    "lossy-line.csv": np.choose(HOPS, [0, 0.2, 1, 1]),
    "lossy-mesh.csv": HOPS / 10,
}


def values_of(option):
    if isinstance(option.default, bool):
        return [not option.default]
    return [value for value in option.choices or [option.example] if value != option.default]


@st.composite
def cases(draw):
    """A policy, and the options that it is run with."""
    policy = draw(st.sampled_from([RATE_POLICIES, SCHEMES, PROTOCOLS]).map(sorted))
    policy = draw(st.sampled_from(policy))
    names = draw(st.lists(st.sampled_from(list(RUN_KEYS)), min_size=2, max_size=7, unique=True))
    options = {name: draw(st.sampled_from(values_of(RUN_KEYS[name]))) for name in names}
    if policy not in RATE_POLICIES:  # Python refuses a protocol that has no rates to follow.
        options.pop("protocol", None)
    if links := draw(st.sampled_from([None, None, "mesh", "ring", "line", *MATRICES])):
        options["links"] = links
    if loss := draw(st.sampled_from([0, 0, 0, 0.2, *MATRICES])):
        options["loss"] = loss
    return policy, options


def idle_in(text):
    """Each option that is said to have no effect, with the reason."""
    found = re.findall(r"([a-z][\w-]*) has no effect here: (.*)", text)
    return {name.replace("-", "_"): reason for name, reason in found}


def with_warnings(function, *args, **kwargs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ccde.InputWarning)
        result = function(*args, **kwargs)
    return result, idle_in("\n".join(str(one.message) for one in caught))


def from_python(policy, options):
    if policy in RATE_POLICIES:
        links = options.get("links") if options.get("know_links", True) else None
        if isinstance(links, str):
            links = ccde.load_links(links) if links in MATRICES else ccde.random_links(links, 4)
        region = ccde.RateRegion(SOURCE)
        if (links and not links.perfect) or "helpers" in options:
            region = ccde.NetworkRegion(SOURCE, links, options.get("helpers", ()))
        policy = RATE_POLICIES[policy](region)
    run, idle = with_warnings(ccde.simulate, policy, source=SOURCE, **options)
    return [run.users.to_csv(), run.events.to_csv()], idle


def from_sweep(policy, options):
    scenario = {"trials": 1, "policies": [policy], "source": {"instance": SOURCE}}
    for name, value in options.items():
        scenario.setdefault(KEYS[name].table, {})[name] = value
    results, idle = with_warnings(ccde.sweep, scenario, tempfile.mkdtemp(dir="."), report=False)
    tables = [results.trials, results.users]
    return [table.drop(columns=list(KEYS), errors="ignore").to_csv() for table in tables], idle


def flag(name, value):
    name = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    return f"--{name} {','.join(map(str, value)) if isinstance(value, list) else value}"


@pytest.fixture
def front_ends(command):
    """Each takes a policy and options, and gives the rows and the idle options."""
    ccde.Instance(SOURCE).save("four.toml")
    for name, matrix in MATRICES.items():
        rows = [f"{i + 1},{j + 1},{loss}" for (i, j), loss in np.ndenumerate(matrix) if i != j]
        Path(name).write_text("\n".join(["from,to,loss", *rows]))

    def from_command(policy, options):
        flags = " ".join(flag(name, value) for name, value in options.items())
        _, out, errors = command(f"simulate four.toml --policy {policy} --json {flags}")
        if not out:
            raise ccde.InputError(errors)
        return json.loads(out), idle_in(errors)

    return {"python": from_python, "sweep": from_sweep, "command": from_command}


def used_outside_the_run(policy, options):
    """What a policy or a sweep's metrics may use, though `simulate` does not."""
    # A sweep measures the weighted Jain's index, and the least sum-rate on the known links.
    by_sweep, by_policy = {"weights"}, {"weights"} if policy in RATE_POLICIES else set()
    is_baseline = policy in SCHEMES and POLICIES[policy].rates
    if options.get("links", "mesh") != "mesh":
        by_sweep.add("know_links")
        if is_baseline or policy in RATE_POLICIES:
            by_policy.add("know_links")
    return {"python": set(), "sweep": by_sweep, "command": by_policy}


# Shrinking a case would take minutes.
@settings(max_examples=25, phases=[Phase.explicit, Phase.generate])
@given(case=cases())
@example(case=("best-leader", {"links": "mesh", "know_links": False}))
@example(case=("guided", {"loss": "line.csv", "reuse": True}))
@example(
    case=("lex-optimal", {"reuse": True, "pace": 3, "feedback": "free", "weights": [1, 9, 1, 1]})
)
def test_all_call_the_same_options_idle_and_those_change_no_row(front_ends, case):
    policy, options = case
    try:
        _, expected = from_python(policy, options)
    except ccde.InputError:
        for run in front_ends.values():
            with pytest.raises(ccde.InputError):
                run(policy, options)
        return
    for front_end, run in front_ends.items():
        rows, idle = run(policy, options)
        excused = used_outside_the_run(policy, options)[front_end] - idle.keys()
        assert idle == {name: expected[name] for name in expected.keys() - excused}, front_end
        if front_end == "python" and policy in RATE_POLICIES:
            idle.pop("know_links", None)  # from_python also reads it, to choose the region.
        if idle:
            acting = {name: value for name, value in options.items() if name not in idle}
            assert run(policy, acting)[0] == rows, front_end


def test_reuse_acts_where_the_loss_alone_makes_a_line(front_ends):
    matrix = MATRICES["line.csv"]
    np.savetxt("matrix.csv", matrix, "%g", ",")
    for front_end, run in front_ends.items():
        loss = "matrix.csv" if front_end == "command" else matrix.tolist()
        rows, idle = run("guided", {"loss": loss, "reuse": True})
        assert idle == {} and rows != run("guided", {"loss": loss})[0]
        _, idle = run("guided", {"loss": 0.2, "reuse": True})
        assert idle == {"reuse": "it needs links on which some senders do not conflict"}
