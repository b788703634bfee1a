"""What a trial draws, and what it hands from stage to stage."""

from fractions import Fraction
from functools import partial
from itertools import islice, pairwise

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.experiments.trial import Trial

SMALL = {"users": 3, "packets": 6}
LINE = {"a": ["b"], "b": ["a", "c"], "c": ["b"]}


def trial(number=0, **document):
    scenario = ccde.load_scenario({"source": SMALL} | document)
    return Trial(scenario, scenario.points[0], number)


def last_step(policy="lex-optimal", simulate=False, number=0, **document):
    return trial(number, **document).step(policy, simulate)


def test_a_charge_in_packets_is_the_energy_of_sending_them():
    radio = {"transmit_ma": 10, "bit_rate": 8000, "header_bytes": 0}
    step = last_step(network={"battery_packets": 5, "radio": radio}, coding={"packet_bytes": 100})
    # 30 mW for 0.1 s, five times.
    assert step.instance.battery_j == (Fraction(15, 1000),) * 3


def test_charges_spread_evenly_around_the_given_one():
    network = {"battery_j": 10, "battery_spread": 0.2}
    step = last_step("greedy", source={"users": 300, "packets": 2}, network=network)
    charges = np.array(step.instance.battery_j, float)
    assert 8 < charges.min() < 8.1 and 11.9 < charges.max() < 12


def test_charges_are_drawn_as_released():
    # Stored rows depend on which user gets which charge.
    step = last_step(network={"battery_j": 1000, "battery_spread": 1})
    assert step.instance.battery_j == (646, 711, 1119)


def test_keys_replace_what_an_instance_holds():
    source = ccde.load_source("paper")
    own = ccde.Instance(source, (1, 2, 3), (4, 5, 6), ("3",), (9, 9, 9))
    kept = last_step(source={"instance": own}).instance
    assert (kept.weights, kept.battery_j, kept.helpers, kept.caps) == (
        (1, 2, 3), (4, 5, 6), ("3",), (9, 9, 9)
    )  # fmt: skip
    network = {"battery_j": 7, "helpers": ["2"], "caps": 8}
    new = last_step(source={"instance": own}, network=network, allocation={"weights": "battery"})
    new = new.instance
    assert (new.weights, new.battery_j, new.helpers, new.caps) == (
        (7, 7, 7), (7, 7, 7), ("2",), (8, 8, 8)
    )  # fmt: skip


def test_instances_are_taken_in_turn():
    files = {"instance": ["paper", "sensors"]}
    steps = [last_step(source=files, trials=2, number=number) for number in range(3)]
    assert [len(step.instance.source.users) for step in steps] == [3, 4, 3]


@pytest.mark.parametrize("key", ["links", "loss"])
def test_drawn_users_take_the_names_of_the_links(key):
    assert last_step(network={key: LINE}).instance.source.users == ("a", "b", "c")


def test_links_numbered_in_another_order_are_matched_by_name():
    step = last_step(network={"links": {"2": ["1", "3"], "1": ["2"], "3": ["2"]}})
    assert step.instance.source.users == ("1", "2", "3") and step.instance.links.loss[0, 2] == 1


def test_a_links_table_and_its_keys_reach_the_model():
    links = last_step(network={"links": {"model": "line", "far_loss": 0.9}, "link_loss": 0.25})
    assert links.instance.links.loss[0].tolist() == [0, 0.25, 0.9]


@pytest.mark.parametrize("network", [{"links": "line"}, {"helpers": ["1"]}, {"caps": 9}])
def test_any_part_of_a_network_gives_a_network_region(network):
    assert isinstance(last_step(network=network).region, ccde.NetworkRegion)
    assert trial(network=network).point.on_network and not trial().point.on_network


def test_a_policy_that_does_not_know_the_links_still_runs_on_them():
    step = last_step(simulate=True, network={"links": "line"}, allocation={"know_links": False})
    assert isinstance(step.region, ccde.RateRegion) and not step.run.lossless


@pytest.mark.parametrize(
    ("packets", "budget", "coding", "total"),
    [
        (6, "7%", {}, "411/64"),  # The budget is 6.42, and fiftieths would pad by 2.5%.
        (6, "7%", {"packet_bytes": 100}, "6.42"),
        (6, "7%", {"max_split": 4}, "6.5"),
        (6, "7%", {"split": 3}, "20/3"),
        (100, "7.3%", {}, "107.3"),
        (101, "7.3%", {}, "108.5"),  # The budget is 108.373.
        (6, "100%", {}, "12"),
        (6, "1/16", {}, "97/16"),
    ],
)
def test_an_awkward_budget_is_rounded_up_to_small_generations(packets, budget, coding, total):
    matrix = np.array([[1] * packets, [0] * packets], bool)
    source = {"instance": ccde.PacketSource.from_matrix(matrix)}
    step = last_step("greedy", source=source, allocation={"above_minimum": budget}, coding=coding)
    assert sum(step.plan.rates) == Fraction(total)


def test_mere_entropies_get_no_plan():
    assert last_step(source={"instance": "xor-joint"}, simulate=False).plan is None
    assert last_step(source={"instance": "xor"}, simulate=False).plan.split == 2


def test_a_failure_keeps_what_came_before(monkeypatch):
    with pytest.warns(ccde.InputWarning, match="dead-link"):
        cut_off = last_step(network={"links": "line", "link_loss": 1})
    assert (cut_off.failure, cut_off.region) == ("dead-link", None)
    ready = trial()
    monkeypatch.setenv("CCDE_MEMORY_GB", "1e-9")
    large = ready.step("greedy", True)
    assert large.failure == "too-large" and large.allocation and not large.run


def test_a_lifetime_passes_charges_and_weights_on():
    network = {"battery_packets": 12, "radio": "transmit-only"}
    steps = list(trial(network=network, allocation={"weights": "battery"}).life("lex-optimal"))
    assert len(steps) > 2 and not steps[-1].run.columns["battery_left_j"].all()
    for before, after in pairwise(steps):
        left = before.run.columns["battery_left_j"].tolist()
        assert list(map(float, after.instance.battery_j)) == left
        assert list(map(float, after.instance.weights)) == left


def test_a_functions_default_charge_stays_until_a_key_or_a_lifetime_sets_it():
    seen = []

    def policy(region, battery_j="own"):
        seen.append(battery_j != "own")
        return ccde.greedy(region)

    last_step("policy", policies=[policy])
    last_step("policy", policies=[policy], network={"battery_spread": 0.1})
    list(islice(trial(policies=[policy]).life("policy"), 2))
    assert seen == [False, True, False, True]


def test_a_models_own_defaults_and_bound_values_stay():
    seen = []

    def named(rng, users=2, packets=None):
        seen.append((users, packets))
        return np.ones((users, packets), bool)

    def open_ended(**keys):
        seen.append((keys["users"], keys["packets"]))
        return ccde.Instance(ccde.load_source("paper"), weights=(1, 2, 3))

    last_step(source={"model": named})
    last_step(source={"model": named, "users": 4})
    step = last_step(source={"model": partial(open_ended, users=3)})
    assert seen == [(2, 50), (4, 50), (3, 50)] and step.instance.weights == (1, 2, 3)


def test_a_perfect_mesh_gives_a_scheme_the_rates_of_a_broadcast(tmp_path):
    scenario = {"trials": 3, "policies": ["guided"], "source": {"users": 4, "packets": 8}}
    broadcast, mesh = (
        ccde.sweep(scenario | network, tmp_path / name, workers=1, report=False).trials
        for name, network in {"broadcast": {}, "mesh": {"network": {"links": "mesh"}}}.items()
    )
    assert mesh.sum_rate.tolist() == mesh.sent_rate.tolist() == broadcast.sum_rate.tolist()
