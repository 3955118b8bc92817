"""`dynamics=calibrated`: the paper's model fitted to trips by maximum likelihood."""
