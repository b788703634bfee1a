import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import nbinom

import ccde_sim as ccde
from ccde_sim.schemes.catalogue import SCHEMES
from tests.oracle import galois_field, matrices

PAPER = ccde.load_source("paper")
LINE = [[0, 0, 1], [0, 0, 0], [1, 0, 0]]


def drawn(users, packets, seed):
    return ccde.random_source("bernoulli", users, packets, seed=seed)


def run_of(name, source, **options):
    if name in SCHEMES:
        return ccde.simulate(name, source=source, **options)
    return ccde.simulate(ccde.quantize(getattr(ccde, name)(ccde.RateRegion(source)), 1), **options)


def mean(name, attribute, users, packets, trials, **options):
    runs = [run_of(name, drawn(users, packets, k), seed=k, **options) for k in range(trials)]
    assert all(run.omniscient for run in runs)
    return np.mean([getattr(run, attribute) for run in runs])


def most_wanted(net, rng):
    while not net.done:
        packet = (~net.decoded).sum(axis=0).argmax()
        yield ccde.Send(net.decoded[:, packet].argmax(), xor=[packet])


# A drawn network may lose nothing by chance.
@pytest.mark.filterwarnings("ignore:feedback has no effect here")
@settings(max_examples=300)
@given(
    matrices(),
    st.sampled_from([*SCHEMES, "lex_optimal"]),
    st.sampled_from(["mesh", "line", "ring", "star", "geometric"]),
    st.sampled_from(["reports", "free"]),
    st.sampled_from([1, 3, 8, 16]),
    st.sampled_from([0, 0.3]),
    st.booleans(),
)
def test_every_scheme_finishes_on_any_network(matrix, name, model, feedback, bits, loss, helper):
    source = ccde.PacketSource.from_matrix(matrix)
    data, helpers = np.random.default_rng(0).bytes(9 * matrix.shape[1]), source.users[:helper]
    options = {"links": model, "feedback": feedback, "loss": loss, "helpers": helpers}
    run = run_of(name, source, packet_bytes=9, field_bits=bits, data=data, **options)
    assert run.omniscient
    assert all(run.recovered(user).tobytes() == data for user in source.users[helper:])
    certain = not loss and model != "geometric"
    assert not (run.users.reports_sent.any() and (certain or feedback == "free"))
    assert not certain or run.sent_rate >= run.bound - 1e-5


def test_what_a_scheme_sees_is_true():
    """Ranks, decoded packets and news, against galois."""
    field, source, rng = galois_field(2), drawn(4, 7, 1), np.random.default_rng(0)
    known = [np.eye(7, dtype=int)[row] for row in source.matrix]
    links = ccde.random_links("ring", 4)

    def rank(*blocks):
        return np.linalg.matrix_rank(field(np.vstack(blocks)))

    def checked(net):
        while not net.done:
            assert net.rank.tolist() == [rank(rows) for rows in known]
            assert net.has_news.tolist() == [[rank(a, b) > rank(b) for b in known] for a in known]
            plain = [
                [rank(rows, unit) == rank(rows) for unit in np.eye(7, dtype=int)] for rows in known
            ]
            assert net.decoded.tolist() == plain
            sender = rng.integers(4)
            row = np.array(field(rng.integers(4, size=len(known[sender]))) @ field(known[sender]))
            for user in np.flatnonzero(links.loss[sender] == 0):
                known[user] = np.vstack([known[user], row])
            yield ccde.Send(sender, coefficients=row)

    assert ccde.simulate(checked, source=source, links=links, field_bits=2).omniscient


def test_every_repair_row_follows_from_its_seed_and_the_reports():
    """An outsider that knows the plan, the seeds and who heard what, by docs/schemes.md."""

    def scrambled(x):
        x = (x + 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    field, source, payloads = galois_field(8), drawn(4, 12, 3), []
    code = ccde.build_code(ccde.quantize(ccde.lex_optimal(ccde.RateRegion(source)), 1))
    # With the identity as the file, a payload is its own row.
    spy = lambda _, chunks: payloads.append(chunks[0]) or chunks  # noqa: E731
    run = ccde.simulate(code, 12, loss=0.4, data=np.eye(12, dtype=np.uint8).tobytes(), tamper=spy)
    (plan,), known, rebuilt = code.generations, [np.eye(12, dtype=int)[r] for r in source.matrix], 0
    planned = [list(plan.coefficients[plan.senders == user]) for user in range(4)]
    events = run.events.query("kind != 'report'")
    for _, messages in events.assign(payload=payloads).groupby("round"):
        reported = [field(rows).row_reduce() for rows in known]
        for message in messages.itertuples():
            sender = source.users.index(message.sender)
            if message.kind == "plan":
                row = planned[sender].pop(0)
            else:
                basis = reported[sender][np.array(reported[sender]).any(axis=1)]
                stream = scrambled((int(message.seed) << 32) + 1)
                pivots = (np.array(basis) != 0).argmax(axis=1).tolist()
                row = np.array(field([scrambled(stream + c) % 256 for c in pivots]) @ basis)
                rebuilt += 1
            assert row.tolist() == message.payload.tolist()
            for user in np.flatnonzero(~run.losses[message.frame]):
                known[user] = np.vstack([known[user], row])
    assert rebuilt > 3 and run.repair_rounds > 1


@pytest.mark.parametrize("name", ["guided", "randomized", "leader", "lex_optimal"])
@pytest.mark.parametrize("feedback", ["reports", "free"])
def test_one_sender_takes_the_largest_of_negative_binomials(name, feedback):
    source = ccde.PacketSource({"all": range(10), "a": [], "b": [], "c": []})
    loss = np.ones((4, 4))
    loss[0] = 0.3
    options = {"loss": loss, "feedback": feedback, "packet_bytes": 2, "field_bits": 16}
    sent = [run_of(name, source, seed=seed, **options).sent_rate for seed in range(150)]
    expected = 10 + (1 - nbinom.cdf(np.arange(200), 10, 0.7) ** 3).sum()
    assert np.mean(sent) == pytest.approx(expected, abs=3.5 * np.std(sent) / 150**0.5)


def test_bytes_under_loss_approach_the_bound():
    ratios = []
    for packets in (20, 200):
        fair = [
            ccde.lex_optimal(ccde.RateRegion(drawn(8, packets, k))) for k in range(1200 // packets)
        ]
        sent = [ccde.simulate(one, loss=0.3, seed=k).air_bytes for k, one in enumerate(fair)]
        ratios.append(sum(sent) / (sum(one.sum_rate for one in fair) / 0.7 * (1024 + 36)))
    assert 1 < ratios[1] < min(ratios[0], 1.15)


@pytest.mark.parametrize("name", [*SCHEMES, "lex_optimal", "greedy"])
def test_nearly_dead_links_are_not_hammered(name):
    dead, faint = (ccde.random_links("line", 6, far_loss=far).loss for far in (1, 0.98))
    sizes = ("air_bytes", 6, 30, 6)
    assert mean(name, *sizes, loss=faint) <= 1.1 * mean(name, *sizes, loss=dead)


def test_coding_trades_delay_for_traffic():
    names, options = ("guided", "idnc", "uncoded"), {"loss": 0.2, "feedback": "free"}
    guided, idnc, uncoded = (mean(name, "sent_rate", 8, 40, 8, **options) for name in names)
    assert guided < idnc < uncoded
    for delay in ("mean_delay_s", "decoding_delay"):
        assert mean("idnc", delay, 8, 40, 8, **options) < mean("guided", delay, 8, 40, 8, **options)


def test_equal_rates_give_equal_runs():
    fair = ccde.lex_optimal(ccde.RateRegion(drawn(6, 30, 0)))
    copied = ccde.Allocation(fair.region, fair.rates, "mine")
    assert ccde.simulate(fair, loss=0.3).users.equals(ccde.simulate(copied, loss=0.3).users)


def test_each_convention_counts_its_bytes():
    def three_kinds(net):
        yield [ccde.Send(0), ccde.Send(0, xor=[1]), ccde.Send(0, xor=range(30))]
        yield ccde.Send(0, coefficients=[2] * 40)

    source = ccde.PacketSource({"a": range(40), "b": []})
    for convention, labels in {
        "seed": [4, 1, 5, 40],
        "vector": [40, 1, 5, 40],
        "free": [0] * 4,
    }.items():
        run = ccde.simulate(three_kinds, 100, source=source, coefficients=convention)
        assert (run.events.bytes - 136).tolist() == labels


def test_sends_go_in_order_and_may_forward_what_was_just_heard():
    def relay(net):
        yield [ccde.Send(0, xor=[0]), ccde.Send(2, xor=[1]), ccde.Send(1, xor=[0, 1])]

    source = ccde.PacketSource({"left": ["a"], "middle": [], "right": ["b"]})
    run = ccde.simulate(relay, source=source, links=LINE)
    assert run.omniscient and run.events.sender.tolist() == ["left", "right", "middle"]
    ends = run.events.end_s
    assert run.mean_delay_s == pytest.approx((ends[0] + ends[1] + 2 * ends[2]) / 4)
    assert (run.decoding_delay, run.sent_over_bound) == (0, 1)


@pytest.mark.parametrize(
    ("sends", "message"),
    [
        (ccde.Send(1, xor=[0, 2]), "user '2' .*packet 'c'"),
        (ccde.Send(2, coefficients=[7, 0, 1, 0, 0, 0]), "user '3' .*packet 'a'"),
        (ccde.Send(3), "from 0 to 2"),
        (ccde.Send("1"), "position"),
        (ccde.Send(0, xor=[-1]), "from 0 to 5"),
        (ccde.Send(0, coefficients=[1, 2]), "each of 6"),
        (ccde.Send(0, generations=np.array([1])), "each generation"),
        (ccde.Send(0, generations=[[0]]), "each generation"),
        (ccde.Block(np.array([0]), np.ones((1, 5), int)), "rows of 6"),
        ((0, [1]), "yields a ccde.Send"),
        (None, "yields a ccde.Send"),
    ],
)
def test_bad_sends(sends, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.simulate(lambda net: iter([sends]), source=PAPER)


def test_every_ending_is_counted():
    def forever(net, sends):
        while True:
            yield sends

    assert ccde.simulate(lambda net: iter([ccde.Send(0)]), source=PAPER).outcome == "gave-up"
    for sends in ([], ccde.Send(0, xor=[0])):
        run = ccde.simulate(lambda net, sends=sends: forever(net, sends), source=PAPER)
        assert run.outcome == "round-limit" and run.lacking
    assert ccde.simulate(most_wanted, source=PAPER, loss=1).outcome == "dead-link"
    assert ccde.simulate("guided", source=PAPER, battery_j=1e-3).outcome == "dead-battery"
    assert ccde.simulate(most_wanted, 8, source=drawn(4, 450, 0), loss=0.2).omniscient


def test_the_view_cannot_be_changed():
    def meddle(net):
        for name in ("decoded", "rank", "sent", "battery_j", "alive", "loss", "has_news"):
            with pytest.raises(ValueError, match="read-only"):
                getattr(net, name)[0] = 0
        with pytest.raises(AttributeError):
            net.done = True
        yield from most_wanted(net, None)

    assert ccde.simulate(meddle, source=PAPER).omniscient


def test_a_run_can_be_pickled_and_copied():
    for run in (
        ccde.simulate(lambda net: most_wanted(net, 0), source=PAPER),
        run_of("greedy", PAPER, loss=0.2),
    ):
        for twin in (pickle.loads(pickle.dumps(run)), copy.deepcopy(run)):
            assert twin.users.equals(run.users) and twin.secret_key("1") == run.secret_key("2")


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("mesh", {"link_loss": 0.3}),
        ("mesh", {"link_loss": 0.4, "link_spread": 0.4}),
        ("line", {}),
        ("geometric", {}),
    ],
)
def test_guided_follows_the_least_total(model, keys):
    regions = [
        ccde.NetworkRegion(drawn(8, 200, k), ccde.random_links(model, 8, k, **keys))
        for k in range(4)
    ]
    options = {} if model == "line" else {"feedback": "free"}  # A line loses nothing by chance.
    runs = [ccde.simulate(ccde.lex_optimal(one), 16, **options) for one in regions]
    assert 0.98 < np.mean([run.sent_over_bound for run in runs]) <= 1.1


def test_a_cap_is_kept_while_others_can_send():
    source = ccde.PacketSource({"near": range(20), "far": range(20), "empty": []})
    region = ccde.NetworkRegion(source, [[0, 0, 0], [0, 0, 0.9], [0, 0, 0]], caps={"near": 5})
    for feedback in ("free", "reports"):
        run = ccde.simulate(ccde.min_cost(region), feedback=feedback)
        assert run.omniscient and run.users.sent[0] == 5


@given(matrices(), st.sampled_from([1, 8, 16]))
def test_a_forecast_comes_true_if_nothing_is_lost(matrix, bits):
    def scheme(net, rng):
        everyone = np.ones(len(net.users), bool)
        while not net.done:
            forecast, sender = net.forecast(), int(net.has_news.any(axis=1).argmax())
            if send := forecast.send(sender, everyone, everyone, rng.integers(2**32)):
                yield send
                assert forecast.lacking.tolist() == net.lacking.tolist()
                assert forecast.sent.tolist() == net.sent.tolist()
                assert forecast.has_news[sender].tolist() == net.has_news[sender].tolist()

    source = ccde.PacketSource.from_matrix(matrix)
    assert ccde.simulate(scheme, source=source, field_bits=bits).omniscient


def test_a_forecast_needs_an_answer_for_each_user():
    def scheme(net):
        yield net.forecast().send(0, [True], [True], 0)

    with pytest.raises(ccde.InputError, match="all 3 users"):
        ccde.simulate(scheme, source=ccde.load_source("paper"))
