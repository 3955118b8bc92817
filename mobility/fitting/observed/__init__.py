"""`dynamics=observed`: a chain estimated from the trips alone."""
