base: 1
ramps: []
