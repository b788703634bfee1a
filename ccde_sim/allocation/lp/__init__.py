"""Linear programs for lossy networks, in floats.

`cuts` defines the constraints, and `separation` picks the search for violated ones. `program`
solves on the cuts known so far, in a HiGHS `model`. The policies are in `stages` and `levels`.
"""
