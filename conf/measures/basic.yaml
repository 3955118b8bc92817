_target_: mobility.BasicMeasures
start: null # the steps that the metrics cover; null is the day's start
end: null # null is the day's end
trajectories: false # statistics of the sampled trajectories
