_target_: mobility.SquareGrid
size_km: 6
origin: null # [latitude, longitude] of one square; null is the middle of the region
containment: center # or overlap
islands: bridge # or largest, error
