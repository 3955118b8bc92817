# Out before noon and back after it: those hours of the everyday profile.
leaving: [0, 0, 0, 0, 1, 3, 13, 48, 32, 15, 13, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
returning: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 14, 11, 8, 14, 24, 31, 30, 17, 10, 6, 5, 3]
