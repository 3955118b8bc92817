_target_: mobility.ElapsedMeasures
start: "06:00"
end: "09:00" # earlier than start for a window across midnight
origins: null # a list of cells; null is all of them
pair: null # [origin, destination], for its most probable paths
paths: 10 # how many of them
trajectories: true # statistics of the sampled trajectories
