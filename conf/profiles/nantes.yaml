# Per cent of trips by hour, from 00 to 23: Département de Loire-Atlantique, EDGT 2015.
leaving: [0, 0, 0, 0, 1, 1, 4, 19, 17, 7, 6, 4, 3, 7, 7, 5, 5, 4, 4, 3, 2, 0, 0, 0]
returning: [1, 0, 0, 0, 0, 0, 0, 1, 1, 2, 4, 6, 9, 4, 3, 6, 13, 18, 13, 8, 4, 2, 2, 1]
