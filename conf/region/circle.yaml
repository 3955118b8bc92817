_target_: mobility.CircleRegion
center: null # [latitude, longitude]; required
radius_km: 25
name: null
buffer_km: 0
core: null
