_target_: mobility.DataRegion
data: ${data} # the region is the cells that the trips, homes and census files touch, or else those of data.places
name: null
buffer_km: 0
center: null # [latitude, longitude]; null is the cell nearest the mean of the cells, or the busiest zone
core: null # cell ids; null is the 3% of cells nearest the centre
