_target_: mobility.SameDay # one typical day, repeated
