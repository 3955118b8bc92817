# The same number of trips at every hour.
trips: [1]
