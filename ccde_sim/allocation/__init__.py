"""Who should send how much: the rate region, its solvers, policies and fairness measures."""
