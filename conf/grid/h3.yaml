_target_: mobility.H3Grid
resolution: 6
containment: center # or overlap
islands: bridge # or largest, error
