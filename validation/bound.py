"""python -m validation.bound [TRACE.k7]: how near the simulated traffic comes to the bound."""

import sys
from collections.abc import Callable

import numpy as np

import ccde_sim as ccde

_LINKS = {
    "all lose 0.3": ("mesh", {"link_loss": 0.3}),
    "each loses 0 to 0.8": ("mesh", {"link_loss": 0.4, "link_spread": 0.4}),
    "line": ("line", {}),
    "geometric": ("geometric", {}),
}
_DRAWS, _DRAWS_A_CHANNEL = 50, 3


def _drawn(users: int, packets: int, seed: int) -> ccde.Source:
    return ccde.random_source("bernoulli", users, packets, seed=seed)


def _mean(measure: Callable[..., float], *arguments: object) -> str:
    values = [measure(seed, *arguments) for seed in range(_DRAWS)]
    return f"{np.mean(values):.3f} ± {2 * np.std(values, ddof=1) / _DRAWS**0.5:.3f}"


def _bytes_over_whole_frames(seed: int, packets: int) -> float:
    fair = ccde.lex_optimal(ccde.RateRegion(_drawn(8, packets, seed)))
    run = ccde.simulate(fair, loss=0.3, seed=seed)
    assert run.omniscient
    return run.air_bytes / (fair.sum_rate / 0.7 * (1024 + run.radio.header_bytes))


def _following_the_least_total(seed: int, links: str, feedback: str) -> float:
    model, keys = _LINKS[links]
    region = ccde.NetworkRegion(_drawn(8, 200, seed), ccde.random_links(model, 8, seed, **keys))
    run = ccde.simulate(ccde.lex_optimal(region), feedback=feedback, seed=seed)
    assert run.omniscient
    return run.sent_over_bound


def _on_a_trace(path: str) -> None:
    print("200 packets and a budget of 10%: traffic over the bound, and the busiest over its plan")
    found: dict[str, list[tuple[float, float]]] = {"free": [], "reports": []}
    for channel in range(11, 27):
        links = ccde.load_links(path, channel)
        for seed in range(_DRAWS_A_CHANNEL):
            matrix = _drawn(len(links.users), 200, seed).matrix
            region = ccde.NetworkRegion(ccde.PacketSource.from_matrix(matrix, links.users), links)
            fair = ccde.lex_optimal(region.with_sum_rate(1.1 * region.min_sum_rate))
            for feedback, ratios in found.items():
                run = ccde.simulate(fair, feedback=feedback, seed=seed)
                assert run.omniscient
                ratios.append((run.sent_over_bound, run.users.sent.max() / fair.max_rate))
    for feedback, ratios in found.items():
        mean, most = np.mean(ratios, axis=0).round(3), np.max(ratios, axis=0).round(3)
        print(f"  {feedback}, {len(ratios)} runs: means {mean}, largest {most}")


def main() -> None:
    if sys.argv[1:]:
        _on_a_trace(sys.argv[1])
        return
    print("Lex-optimal, 8 users, loss 0.3: bytes on the air over the bound in whole frames")
    for packets in (40, 100, 200, 400):
        print(f"  {packets} packets: {_mean(_bytes_over_whole_frames, packets)}")
    print("Following the least total, 8 users × 200 packets: traffic over the bound")
    for links in _LINKS:
        means = (
            f"{how} {_mean(_following_the_least_total, links, how)}" for how in ("free", "reports")
        )
        print(f"  {links}:", ", ".join(means))


if __name__ == "__main__":
    main()
