_target_: mobility.DirectionalBias
enabled: true
inward: morning_peak
outward: evening_peak
neutral: flat
