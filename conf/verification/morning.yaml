_target_: mobility.Verification
start: "06:00"
end: "09:00"
day: 1 # which of the run's such windows
replicates: 999 # draws of pure sampling noise
strict: false # true makes a FAIL exit non-zero
