_target_: mobility.HubMass
enabled: true
core: flat
periphery: periphery_hub_mass
