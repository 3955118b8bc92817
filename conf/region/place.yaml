_target_: mobility.PlaceRegion
name: null # what to look up, such as "Lyon, France"
server: null # a Nominatim address; null is OpenStreetMap's
cache: outputs/places
buffer_km: 0
center: null # [latitude, longitude]; null is the cell nearest the mean of the cells
core: null # cell ids; null is the 3% of cells nearest the centre
