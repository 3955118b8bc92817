_target_: mobility.TripData
path: null # a table, a matrix or tracks: a CSV, TSV, Parquet, Excel or OMX file, a folder, or a pattern with *
places: null # a table with coordinates, zone polygons or a GTFS zip, for ends that are ids or names
kind: auto # or trips, commuting, tracks
where: null # rows to keep, such as mode:bus or {mode: [bus, rail]}
add_over: null # columns whose rows are added up unchecked, such as [year]; file stands for a folder's files
train: null # [first day, last day]; null is every day that is not a test day
test: null # [first day, last day]; null scores nothing
days: all # or weekdays, weekends
profile: auto # spreads a table with no clock over the day: a name in profiles/, a list of weights, or a YAML file
periods: null # such as {morning: ["07:00", "10:00"], night: ["22:00", "03:00"]}; null is periods/usual.yaml
purposes: null # ours for the file's words or codes, such as {office: work} or {work: [1, 2]}
modes: null # likewise; ours are walk, bike, transit, car and other
sheet: null # a workbook's sheet, or a matrix in an OMX file
rows: auto # what a matrix's rows are: origins or destinations
lookup: null # the list that names an OMX file's zones, or 0 or 1 for the first of a bare matrix
header: null # column names, for a file that has none
spread: area # how a zone's trips are shared among smaller cells: area, point, or a file of weights
spread_column: null
stays: auto # counted if rows within a cell are everyone who stayed, reconstructed if the rows are only trips
ends: auto # or places, coordinates, h3, geohash
end_time: auto # or arrival, or window if counts are of the trips that start between two times
date_order: auto # or dmy, mdy, ymd, for dates such as 01/02/24
time_unit: auto # or h, min, s, hhmm, unix, spreadsheet, for times that are plain numbers
decimal: auto # or point, comma, for numbers such as 1,200
step_minutes: null # the length of the data's own time bins; null works it out from the times
max_gap_minutes: null # in tracks, the longest time between two fixes that is bridged
length_unit: auto # or m, km, mi
duration_unit: auto # or s, min, h
encoding: null # the code page of a file that is not Unicode; null is Windows-1252
places_crs: null # in place of the polygons' own, such as EPSG:3857
zone: ${time.zone}
columns: # null recognises a column by its name; none does without it
  origin: null # in a commuting table, the home
  destination: null # in a commuting table, the workplace
  origin_lat: null
  origin_lng: null
  destination_lat: null
  destination_lng: null
  time: null # a timestamp, or a time of day
  date: null
  hour: null
  period: null # labels such as AM
  end_time: null
  count: null
  length: null
  duration: null
  purpose: null # the activity at the destination
  origin_purpose: null # null is the purpose of the person's trip before
  mode: null
  day_kind: null # weekday, Saturday or Sunday, for calendar=week
  person: null # for tracks and diaries
  household: null # where each household numbers its own people
  lat: null # this and the next two are the position in tracks
  lng: null
  geometry: null
  place: null # this and the next two are columns of data.places
  place_lat: null
  place_lng: null
