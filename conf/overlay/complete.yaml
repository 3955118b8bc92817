_target_: mobility.CompleteOverlay
potential: base # or overlay, geometric
