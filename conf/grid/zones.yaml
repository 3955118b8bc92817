_target_: mobility.ZoneGrid
path: null # polygons or points; null is data.places, or else the region's file
column: null # the column of ids; null is the one that the trips use, or the likeliest by its name
crs: null # in place of the CRS of grid.path, such as EPSG:3857
data: ${data}
containment: center # or overlap, for a region that is given apart from the zones
islands: bridge # or largest, error
