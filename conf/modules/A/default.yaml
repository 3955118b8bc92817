_target_: mobility.StayProbability
enabled: true
core: core_stay
periphery: periphery_stay
