_target_: mobility.Report
flow_time: "09:00" # the flow figures show the step that holds this time of day
trajectories: 5 # movers that the page's map can follow
basemap: null # a provider such as OpenStreetMap.Mapnik, or a tile address; the page then needs the network
dpi: 200
