_target_: mobility.FileRegion
path: null # GeoJSON, shapefile (zipped too), GeoPackage, KML, GeoParquet, WKT, or a table of cells or points
where: null # features to keep: name:Kenya, or {name: [Kenya, Uganda]}
layer: null
crs: null # in place of the file's own, such as EPSG:3857
swap_axes: false # true if the file has latitude first
encoding: null # the code page of a file that is not Unicode
name: null
buffer_km: 0
center: null # [latitude, longitude]; null is the cell nearest the mean of the cells
core: null # cell ids; null is the 3% of cells nearest the centre
