_target_: mobility.MetroScaling
enabled: true
core: metro_service
periphery: metro_service
