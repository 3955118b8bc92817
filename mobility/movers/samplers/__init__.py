"""Drawing a plan's hops, on this machine or on a cluster."""
