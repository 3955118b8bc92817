_target_: mobility.Atlanta
name: Atlanta
buffer_km: 20
center: [33.7383, -84.4355] # latitude, longitude
core: null # cell ids; null is the 3% of cells nearest the centre
