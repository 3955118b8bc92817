_target_: mobility.NodeMass
enabled: true
core: core_mass
periphery: periphery_mass
weights: null # a table of cells, or polygons with a population column
column: null
crs: null
weight_floor: 0.001 # least weight of a cell, as a share of the mean
