_target_: mobility.HubStay
enabled: true
mode: replace # or scale, for a factor on module A's value
core: core_hub_stay
periphery: periphery_hub_stay
