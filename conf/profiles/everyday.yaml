# Trips of every purpose by hour, from 00 to 23: the sum of the santiago and nantes profiles.
leaving: [0, 0, 0, 0, 1, 3, 13, 48, 32, 15, 13, 8, 7, 11, 10, 8, 8, 7, 6, 5, 3, 1, 0, 0]
returning: [1, 0, 1, 0, 0, 0, 0, 2, 3, 3, 6, 9, 14, 11, 8, 14, 24, 31, 30, 17, 10, 6, 5, 3]
