_target_: mobility.GeohashGrid
resolution: 5 # characters
containment: center # or overlap
islands: bridge # or largest, error
