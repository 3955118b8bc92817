_target_: mobility.TripData
path: null # OD counts or one row a trip: a CSV, TSV, Parquet or Excel file, a folder, or a pattern with *
places: null # a table with coordinates, or zone polygons, for ends that are ids or names
train: null # [first day, last day]; null is every day that is not a test day
test: null # [first day, last day]; null scores nothing
days: all # or weekdays, weekends
stays: auto # counted if rows within a cell are everyone who stayed, reconstructed if the rows are only trips
ends: auto # or places, coordinates, h3, geohash
date_order: auto # or dmy, mdy, for dates such as 01/02/2024
step_minutes: null # the length of the data's own time bins; null works it out from the times
length_unit: auto # or m, km, mi
duration_unit: auto # or s, min, h
encoding: null # the code page of a file that is not Unicode; null is Windows-1252
places_crs: null # in place of the polygons' own, such as EPSG:3857
zone: ${time.zone}
columns: # null recognises a column by its name; none does without it
  origin: null
  destination: null
  origin_lat: null
  origin_lng: null
  destination_lat: null
  destination_lng: null
  time: null # a timestamp, or a time of day
  date: null
  hour: null
  end_time: null
  count: null
  length: null
  duration: null
  place: null # this and the next two are columns of data.places
  place_lat: null
  place_lng: null
