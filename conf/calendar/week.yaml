# @package _global_
# Weekdays, Saturdays and Sundays, each with a chain of its own.
time:
  start: "2025-06-02" # a Monday
  days: 7

calendar:
  _target_: mobility.Week
  holidays: [] # dates that count as Sundays, in the data and in the run
  labels: null # the kind for each label in a column for it, such as {1: sunday}, where its words do not say
  days_summed: null # how many days each kind's trips add up, such as {weekday: 5}; null is one for each label
  attendance: 1 # the share of commuters who go to work on a weekday
  saturday:
    _target_: mobility.Day
    path: null # this kind's own trips, where data.path has neither dates nor a column for the kind
    homes: null # the people whose trips those are, if they are another sample than movers.homes
    work_share: 0.25 # with no trips of its own: the share of commuters who go to work, or of each schedule's peaks
    schedules: {} # such as +calendar.saturday.schedules.morning_peak.peak=2
    modules: {} # such as +calendar.saturday.modules.G.inward=flat
  sunday:
    _target_: mobility.Day
    path: null
    homes: null
    work_share: 0.12
    schedules: {}
    modules: {}
