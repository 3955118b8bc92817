_target_: mobility.Residents
homes: null # the night population by zone, cell, polygon or person; null is the chain's own
homes_column: null # one named residents or population needs no key
homes_where: null # the rows to keep, such as year:2021
homes_crs: null
day_starts: "03:00" # when everybody is at home
chaining: 0.05 # the weight of a trip with neither end at home, up to 1
travel_share: null # the share who leave their cell on a day, if it is known
routine: auto # how closely people keep their habits from day to day, from 0 to 1; auto is the data's, or else 0.6
