"""Who hears whom? Loss matrices, bursts, topologies and traces."""
