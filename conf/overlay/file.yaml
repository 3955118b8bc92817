_target_: mobility.FileOverlay
path: null # a run folder, or a manifest from the paper's authors
