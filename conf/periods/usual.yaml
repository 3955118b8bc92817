# The hours taken for periods that data.periods does not define.
morning: ["06:00", "10:00"]
midday: ["10:00", "15:00"]
afternoon: ["15:00", "19:00"]
evening: ["19:00", "22:00"]
night: ["22:00", "06:00"]
