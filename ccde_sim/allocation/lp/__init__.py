"""Linear programs for lossy networks, in floats.

Read them in this order. An amount *in files* is a share of the source's entropy.

1. `cuts` defines the constraints.
2. `program` solves on the cuts known so far, in a HiGHS `model`, and adds those that are violated.
3. `separation` picks the search for these. It is a list of all cuts, `wolfe_cuts`, or `flow_cuts`,
   which runs `cheap_cuts` and `flow` on a `graph`.
4. `stages` has the greedy and the cheapest rates. `levels` has the fairest, and falls back on
   `ordinary_levels`.
"""
