_target_: mobility.Prescribed
initial: fixed_point # or uniform, or a table of cells, or polygons with a population column
initial_column: null
initial_crs: null
