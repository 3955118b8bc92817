# Per cent of trips by hour, from 00 to 23: SECTRA, Encuesta Origen Destino 2012.
leaving: [0, 0, 0, 0, 0, 2, 9, 29, 15, 8, 7, 4, 4, 4, 3, 3, 3, 3, 2, 2, 1, 1, 0, 0]
returning: [0, 0, 1, 0, 0, 0, 0, 1, 2, 1, 2, 3, 5, 7, 5, 8, 11, 13, 17, 9, 6, 4, 3, 2]
