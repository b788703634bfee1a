"""The functions of `flow` and `partitions`, compiled for 64-bit amounts."""

from numba.extending import overload, register_jitable
from numpy import int64

from ccde_sim.allocation.exact import flow, partitions
from ccde_sim.core.jit import kernel, step, subroutine, trailing_zeros


@overload(flow.lowest_bit)
def _lowest_bit(word):  # type: ignore[no-untyped-def]  # Numba wants both signatures alike.
    return lambda word: int64(trailing_zeros(word))


register_jitable(flow.build)
# These allocate nothing. Counting references to the network's arrays would dominate their time.
for inlined in (flow.deposit, flow.withdraw, flow.fill, flow.descend):
    step(inlined)
for called in (flow.release, flow.search, flow.push, flow.merge_reached, flow.compact):
    subroutine(called)

saturate = kernel()(flow.saturate)
walk_subsets = kernel()(flow.walk_subsets)
truncate = kernel()(partitions.truncate)
