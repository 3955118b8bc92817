_target_: mobility.GridOverlay
potential: base # or geometric
