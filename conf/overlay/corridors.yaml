_target_: mobility.Corridors
feeders: single # or dual
potential: base # or overlay, geometric
local: false # true adds the rest of the base graph
seed: 0
hubs: null # cell ids, in place of the rings below
ring_hubs: [3, 4, 5, 6, 7]
# Null scales the paper's distances for Atlanta to the size of the region.
ring_edges_km: null
ring_separation_km: null
min_separation_km: null
