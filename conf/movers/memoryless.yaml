_target_: mobility.Memoryless
